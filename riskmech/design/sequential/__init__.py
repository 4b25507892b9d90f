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

1. `theorems`: **the theorems**, one section each. Their public designers are in `sequences`.
2. `ex_ante_menus`: the solution of the relaxation, and its bound.
3. `menu_program`, `deterrence`: truthful menus as the points of a linear program.
4. `portfolio`: the search of `design_sequential`.
5. `menu_search`: the order of the buyers, and the polishing.
6. `decomposition`, `neighbours`: the relaxation of a large auction, class by class, with few rows.
7. `sizes`: which of the two ways an auction takes, how long its steps are, and which are refused.
8. `grid_prices`: the sequential posted-price mechanism (SPM) that stands in if a search fails.
"""
