"""Theorems 5 and 6: prices for distinct items and buyers who want one item each.

A sequential posted-price mechanism (SPM) with independent random prices has, in every order of
buyers,

    E U(revenue) ≥ ((1 − 1/e)/6.75 − ε)·OPT,

where OPT is the best mixture of deterministic DSIC mechanisms. The algorithm:

1. Make each (buyer, item) pair a single-parameter *copy*. The copies earn at least OPT (Lemma E.1).
2. Find a *soft pricing* of the copies, in which each buyer and each item takes part in at most one
   sale in expectation. This costs the factor 1 − 1/e (Lemma E.2).
3. *Thin* it: offer each price a third as often, so that sales seldom block one another. This costs
   the factor (1/3)·(2/3)² = 1/6.75 (Lemma E.3).

`design_item_prices` goes beyond the paper: it rounds the soft pricing to fixed prices, and improves
them by local search.

Read `item_prices` (the soft pricings and the designers), `market_search` (the local search), and
then `best_price` (one step of that search). `alaei` stands apart: it keeps 1/4 of the optimum, for
a linear seller only.
"""
