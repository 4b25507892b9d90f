"""The allowances for floating-point error that the whole library shares.

Each is a share of the quantity that it applies to, unless it says otherwise, so no result depends
on the unit of money. One that protects a single computation stands beside it, as do limits on size.
"""

NEAR_ZERO = 1e-300
"""An absolute stand-in for 0 in a divisor or a logarithm."""

STEP_ROUNDING = 1e-14
"""The most that a short computation, of a few dozen operations, loses to rounding."""

SAME_AMOUNT = 1e-12
"""Two amounts or probabilities this close differ only by rounding."""

NEGLIGIBLE_CHANCE = 1e-12
"""A probability this small in a solver's answer is noise, and is left out of a mechanism."""

ROUNDING_ALLOWANCE = 1e-10
"""Every bound is raised by this share, which is far above the rounding error of computing it."""

AGREEMENT = 1e-9
"""Two long computations of one number must agree this closely."""

OPTIMALITY_GAP = 1e-7
"""A design within this share of its upper bound counts as optimal."""

IMPROVEMENT = 1e-10
"""A search keeps a change only if it gains this much."""

SMALL_GAIN = 1e-4
"""A search whose steps are slow ends once one gains less than this."""
