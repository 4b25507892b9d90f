"""Theorem 4(b): the optimal Bayesian incentive compatible (BIC) mechanism on a grid of payments.

Let xᵢ(v, o) be the probability that buyer i, reporting v, gets the buyer outcome o, which is an
allocation and a payment. The optimum solves the linear program::

    maximize    E U(revenue)
    subject to  Σₒ xᵢ(r, o)·uᵢ(v, o) ≤ Σₒ xᵢ(v, o)·uᵢ(v, o)   for every value v and report r,
                0 ≤ Σₒ xᵢ(v, o)·uᵢ(v, o)                      for every value v,
                x comes from a mechanism that never sells more than k units.

The last constraint takes exponentially many variables, so they are generated as they are needed.
For a linear seller, which is Theorem 4(b), they are priority rules. For a risk-averse seller they
are the outcomes of single value profiles, and the auction must be small.

Read the files in this order:

1. `optimal`: `optimal_bic`, which chooses the method and says how near the optimum it came.
2. `column_generation`: the loop that the rest share, and mixtures of priority rules.
3. `by_priority_rules`: **Theorem 4(b)**.
4. `starts`: its first rules in a large auction.
5. `by_profiles`: the optimum for a risk-averse seller.
6. `averse`: a near optimum for a risk-averse seller, at any ordinary size.
7. `border`: whether given interim allocations are feasible.

The incentive rows are in `design.sequential.menu_program`, and the bounds in `analysis.bounds.bic`.
"""
