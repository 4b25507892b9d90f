"""Whether a mechanism is truthful, individually rational and feasible.

Let X(v, w, b) be the random payoff of a buyer with value v who reports w against the bids b, and
let U be that buyer's utility. For all v, w and b, the audit checks::

    dsic         X(v, v, b) stochastically dominates X(v, w, b)
    tie          E U(X(v, v, b)) ≥ E U(X(v, w, b))       (truthful in expectation)
    bic          the same, on average over truthful b
    ex_post_ir   X(v, v, b) ≥ 0
    interim_ir   E U(X(v, v, b)) ≥ 0, on average over truthful b

and that no more is sold than there is, and no buyer is paid. It reads the mechanism's
outcomes: on every profile of a small instance, and on a sample of a large one. A built-in
mechanism's fields may settle these at any size.

Read `findings` for the results, `incentives` for these inequalities, and `auditing` for the walk
over profiles. `structure` has what the fields imply for incentives (with `menus`, `histograms` and
`risk_transfer`), and `stock` for feasibility. `membership` asks whether a mechanism is in the class
that a bound covers.
"""
