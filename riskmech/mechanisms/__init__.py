"""The built-in mechanisms: immutable rules that turn bids into an allocation and payments.

A mechanism maps each profile of bids b to a lottery over outcomes (W, p), where W is the set of
winners and p_i is what buyer i pays. `outcomes(bids)` lists that lottery, and `run(bids, rng)`
draws from it. The seller's revenue is R = Σ_i p_i.

Each module holds a mechanism's rule, and below it what follows from the rule, such as the
distribution of R under truthful bids. It registers those in `capabilities`, where evaluation,
audits and printing look them up. Read in this order:

1. `rules`, `capabilities`: what all mechanisms share, and how to add one.
2. `posted`, `adaptive`: sequential posted-price mechanisms, or SPMs (Theorem 1).
3. `standard`, `ranked`: second- and first-price auctions, and Myerson's auction.
4. `tabulated`, `histogram`: any auction as a table, and payment rules that move risk.
5. `menus`, `sequential`, `priority`: random payments for risk-averse buyers (Theorems 2 to 4).
6. `items`, `choice_model`, `copies`: prices for unit-demand buyers (Theorems 5 and 6).
7. `wording`, `instructions`: each rule in words, as it prints.
"""
