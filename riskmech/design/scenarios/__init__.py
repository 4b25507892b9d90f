"""DSIC mechanisms for `Scenarios`, where the buyers' values move together.

* `prices`: fixed and adaptive prices, by local search.
* `lookahead`: the best auction whose reserve depends on the highest losing bid.
* `portfolio`: all of those, Myerson's auctions and a small sale's optimum, for `solve`.
"""
