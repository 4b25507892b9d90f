"""Upper bounds on OPT, the greatest E U(revenue) in a class of mechanisms.

Most bounds take two steps. A *majorant* (a, w) replaces the concave U by a sum over payments:

    U(p_1 + … + p_r) ≤ a + Σ w(p_j),    so    OPT ≤ a + max E Σ w(payment).

The maximum is a risk-neutral problem, which Myerson's theorem solves or Lagrange multipliers
bound. A *certificate* holds the majorant and the multipliers. Any numbers that pass its checks give
a valid bound, so the searches in `riskmech.design` that choose them need not be trusted.

A steep utility is at its ceiling to many digits, so some certificates bound the certainty
equivalent directly: by Myerson's revenue under a tilted prior, plus the divergence of that prior.

Read `certificates` (the interface) and `majorants` (the first step), and then by class:

- DSIC: `dsic` (Myerson's theorem), `conditional` (a majorant for each histogram of the top values),
  `tilted` (in money, for a steep utility), `histogram` (the exact optimum), and
  `dsic_search` (only for files of format version 1);
- BIC: `menu_space` (the incentive constraints) and `bic` (their multipliers);
- unit demand: `market`.

A new certificate is a frozen subclass of `Certificate` with `covers`, `bound` and `@saved_as`, or
of `MoneyCertificate` with `bound_in_money` in place of `bound`.
"""
