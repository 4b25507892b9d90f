"""The designers: each takes an instance and returns a `Design`.

The seller has a concave utility U and wants the greatest E U(revenue) from k units. OPT is that
maximum over a class of mechanisms, and γ(k) = 1 − k^k/(k!·e^k). The results of *Mechanism Design
and Risk Aversion* are here::

    Result     Mechanism                        Share of OPT              Class  Sub-package
    Thm 1      sequential posted prices (SPM)   1 − 1/e − ε               DSIC   posted_prices
    Thm 2      menus, called in random rounds   (1 − 1/e)²·γ(k)           BIC    sequential
    Thm 2      menus, for k ≥ 1/ε³              1 − 1/e − ε               BIC    sequential
    Thm 3      menus, for i.i.d. buyers         (1 − ε)·(1 − 1/e)·γ(k)    BIC    sequential
    Thm 4(a)   menus, for a linear seller       γ(k)                      BIC    sequential
    Thm 4(b)   the optimum for a linear seller  1                         BIC    bic
    Thms 5, 6  item prices, for unit demand     (1 − 1/e)/6.75 − ε        DSIC   unit_demand

The paper's algorithms enumerate configurations of sales, and `configurations` follows them to the
letter. The sub-packages above avoid that enumeration with two shared tools:

- `relaxation`: the ex ante linear program and the continuous greedy on it, which give a guarantee;
- `search`: local search, which improves a mechanism in practice and promises nothing.

`dsic` looks beyond posted prices for the best DSIC mechanism, and `classical` holds the textbook
mechanisms to compare with. The upper bounds on OPT are in `riskmech.analysis.bounds`.

Read `result` (what a designer returns) and `deadline` (how it keeps to a time limit) first, and
then `posted_prices`, which shows the pattern that the others follow.
"""
