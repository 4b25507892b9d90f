"""The best DSIC mechanism for a risk-averse seller, which Theorem 1 approximates by an SPM.

A DSIC mechanism offers each buyer a price that depends only on the other bids. With one unit or a
linear seller, U(Σ payments) = Σ U(payment), and Myerson's auction on the utilities of the values
is optimal. Otherwise the optimum is that of a linear program over the histograms of the values.
Where that is too large, several families of mechanisms are tried, and the best is paired with the
least upper bound.

Start at `portfolio`, which lists the steps. They are in `myerson`, `simple`, `optimal` (with its
`histogram_program`, and its search for a `deterministic` optimum) and `conditioning`.
`rounding` takes the optimum on a few prices, for `solve`.
"""
