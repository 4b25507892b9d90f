"""Distributions of counts, of revenue, and of the sum of the k largest amounts.

The job is to find E U(R) for a revenue R that is built from independent parts, without listing
the exponentially many profiles of values. The paper's central quantity is::

    U_k(x_1, …, x_n) = U(the sum of the k largest x_i),

which is symmetric, monotone and submodular (*Mechanism Design and Risk Aversion*, Lemma 3.1). So
making the x_i independent keeps at least 1 − 1/e of its expectation (Lemma 3.2).

The algorithm is dynamic programming over the joint distribution of a state, such as the units
sold, and the revenue so far. If that outgrows its room, one run pools close revenues and another
applies a mean-preserving spread. By Jensen's inequality, the two bracket E U(R).

Read the files in this order:

1. `counts`: how many buyers accept a price.
2. `joint_revenue`: one step of the dynamic program. `chain` runs it for offers made in turn, as in
   a sequential posted-price mechanism (SPM), and `pivots` for buyers who are ranked.
   `like_buyers` has binomial formulas for ranking many buyers of one distribution, and
   `cutoffs` a formula for a CARA seller.
3. `bracket` turns runs into expected utilities, certainty equivalents and distributions.
4. `joint` and `topk`: splitting, merging, E U_k and its Poisson limit, from the paper's section 3.
5. `ranking` and `histograms`: what the designers and bounds need.
6. `band`: a confidence band for a demand curve.
"""
