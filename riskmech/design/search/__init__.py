"""Local search over sequential mechanisms, shared by prices, menus and item prices.

With every other offer fixed, E U(revenue) is linear in the distribution of one buyer's outcome:

    E U = constant + Σ over (sale s, payment p) of Pr[s, p]·gain(s, p).

So the best offer to that buyer is easy to find, and sweeping through the buyers never lowers the
value. The search only proposes mechanisms. They are evaluated afresh, and no bound depends on it.

Read `ascent` (the loop of sweeps), `objective` (what is maximized), and then `continuation` (the
dynamic program that gives the gains).
"""
