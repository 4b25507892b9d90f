"""The distribution of revenue R under truthful bids, and the seller's expected utility of it::

    E U(R) = Σ_v Pr[v] · Σ_o Pr[o | v] · U(Σ_i p_i(o)),

over value profiles v and outcomes o. The profiles are exponentially many, so the strongest
affordable method is used, and the result says whether it is exact, bracketed or sampled.

Read `evaluation` first: it chooses the method. `processes` finds R as a random process, and
`sampling` draws it. `averages` gives the expected sales at each price, and what each buyer faces.
Each looks a mechanism up in `riskmech.mechanisms.capabilities`, and otherwise runs it on profiles.
"""
