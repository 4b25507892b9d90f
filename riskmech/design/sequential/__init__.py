"""Theorems 2, 3 and 4(a): sequences of menus, for buyers who may be risk averse.

A menu gives each report a lottery over buyer outcomes, each an allocation and a payment. Buyers
are approached in turn while units remain. No buyer's menu depends on its own report, so the
mechanism is truthful in expectation. It earns at least this share of the best Bayesian incentive
compatible (BIC) mechanism on the same grid of payments, where γ(k) = 1 − kᵏ/(k!·eᵏ)::

    Theorem 2      design_rounds               (1 − 1/e)²·γ(k) − ε      any concave seller
      for large k  design_discarding_sequence  tends to 1 − 1/e − ε
    Theorem 3      design_iid_sequence         (1 − ε)(1 − 1/e)·γ(k)    i.i.d. buyers
    Theorem 4(a)   design_ordered_sequence     γ(k)                     a linear seller

All first solve the ex ante relaxation: truthful menus that sell at most k units in expectation.
They differ in how they keep to k units in every outcome. `design_sequential` returns the best of
them, and of a sequence polished by best responses. Theorem 4(b) is in `design.bic`.

Read the files in this order:

1. `portfolio`: `design_sequential`, and the order in which it tries its candidates.
2. `theorems`: the relaxation and **the theorems**. Their public designers are in `sequences`.
3. `menu_program`: truthful menus as the points of a linear program, and the limits on its size.
4. `menu_search`: one buyer's best menu, the order of the buyers, and the polishing.
5. `decomposition`: the relaxation of a large auction, class by class, with few rows.
6. `grid_prices`: posted prices on the grid, the first candidate.
"""
