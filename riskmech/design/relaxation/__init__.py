"""The ex ante relaxation, from which the guarantees come.

A mechanism's *footprint* q gives its expected number of sales at each payment. Asking only that
Σ q ≤ k, in place of at most k sales in every outcome, leaves a polytope of footprints. Let

    Φ(q) = E U(revenue) when the sales at each payment p are Poisson(q_p), independently.

Independent buyers with the footprint q earn at least Φ(q), by Lemma 3.5 of *Mechanism Design and
Risk Aversion*. So it is enough to find q and a bound B ≥ OPT with Φ(q) ≥ (1 − 1/e − ε)·B. The
continuous greedy does that by solving one linear program over the polytope at each step.

Read `greedy` (the polytope and the algorithm), `tangents` (a bound that is often tighter, for DSIC
mechanisms), and then `ex_ante` (the same over any polytope). For a steep utility, `tilting` gives a
bound in money, by `descent`. For a linear objective the relaxation is just a `knapsack`.
"""
