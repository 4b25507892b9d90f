"""One table of mechanisms on one instance, with the baselines that a seller would pick instead.

Each mechanism M is evaluated and audited. If M belongs to a class in which certificates bound the
certainty equivalent by C and the expected utility by B, its row shows::

    money_ratio = (lower end of the interval for the certainty equivalent of M) / C
    ratio       = (lower end of the interval for E U(revenue of M)) / B

so M reaches at least those shares of the optimum of its class. Neither is derived from the other:
a steep utility can have the ratio 1 to every digit while much money is left.

`comparing` finds the figures, and `table` holds, prints and writes them.
"""

from riskmech.comparison.comparing import compare
from riskmech.comparison.table import Comparison, Row

__all__ = ["Comparison", "Row", "compare"]
