"""The allowances that the library makes for floating-point error.

Each is a share of the quantity that it applies to, unless it says otherwise, so no result depends
on the unit of money. Limits on size and work stand beside the code that they limit.
"""

# Throughout

SAME_AMOUNT = 1e-12
"""Two amounts or probabilities this close differ only by rounding."""

TIE = 1e-13
"""Candidates whose scores are this close tie, so rounding never decides a search."""

IMPROVEMENT = 1e-10
"""A search keeps a change only if it gains this much."""

AGREEMENT = 1e-9
"""Two long computations of one number must agree this closely."""

NEAR_ZERO = 1e-300
"""An absolute stand-in for 0 in a divisor or a logarithm."""

STEP_ROUNDING = 1e-14
"""The most that a short computation, of a few dozen operations, loses to rounding."""

NEGLIGIBLE_CHANCE = 1e-12
"""A probability this small in a solver's answer is noise, and is left out of a mechanism."""

# Distributions and utilities

WHOLE_LOTTERY_SLACK = 1e-14
"""A lottery whose chances come this near to 1 leaves nothing unassigned."""

NORMALIZED_SUM = 1e-15
"""Probabilities whose sum is this close to 1 are not divided by it again."""

SUM_TOLERANCE = 1e-5
"""Probabilities whose sum is this close to 1 are taken to be rounded, not wrong."""

CONCAVITY_NOISE = 1e-8
"""A dent this small is rounding: formulas such as log(w + x) − log(w) lose digits."""

PRINTED_DIGIT_SLACK = 1e-3
"""A share is printed rounded up only if it falls short by this part of its last digit."""

UTILITY_AT_ZERO = 1e-13
"""U(0) counts as 0 if it is within this share of U at the top of the range."""

LEAST_SAFE_DIVISOR = 1e-290
"""An absolute size below which a quotient may overflow or lose digits."""

SAME_SLOPE = 4e-13
"""A utility is linear if its slopes agree this closely."""

INVERSE_WIDTH = 4e-16
"""The search for an inverse ends at this width, about two floats."""

LOG_MEAN_WIDTH = 1e-6
"""The bisection for the logarithm of a mean's bound ends at this width."""

LOG_MEAN_FLOOR = 1e-15
"""An absolute width at which that bisection ends too."""

STEP_BEFORE_CAP = 1e-3
"""A utility's rise to its ceiling is measured over this share of the amount that reaches it."""

VISIBLE_RISE = 1e-11
"""A smaller rise, as a share of the ceiling, means that the ceiling is an effect of rounding."""

# Distributions of revenue

BRACKET_ROUNDING = 1e-12
"""The least allowance for floating-point error in a bracket, relative to the sum of its terms."""

MOST_DROPPED_SHARE = 1e-10
"""A run is repeated with less dropping if what it dropped could move a figure by this share."""

SAME_EXTREME = 1e-13
"""An extreme of revenue this close to a listed value is that value."""

UNDERFLOW_MASS = 1e-280
"""More probability than any process loses to underflow."""

LEAST_IRONED_MASS = 1e-190
"""A smaller probability is raised to this, which keeps a virtual value finite."""

LEAST_CELL_SCALE = 1e-30
"""A row's grid starts with cells no finer than this share of the row's range."""

LAST_CELL_SLACK = 1e-9
"""A grid is stretched by this share, so that the greatest revenue falls in its last cell."""

LEAST_LOG_WIDTH = 1e-200
"""An absolute stand-in for 0 as the logarithmic width of a row."""

LEAST_CELL_WIDTH = 1e-290
"""An absolute stand-in for 0 as the width of a cell."""

NEGLIGIBLE_MASS = 1e-20
"""Entries this light may be dropped when room runs out. The dropped mass is counted."""

SAME_SUM = 1e-14
"""Revenues this close, relative to their size, differ only by the order of a sum."""

RARE_PAIR = 1e-4
"""For a pair with fewer expected buyers, a difference of binomial tails loses too many digits."""

TOP_K_ACCURACY = 1e-9
"""An expectation of U_k is exact, or is bracketed this tightly, or is refused."""

# Sampling error

COVERAGE_ROUNDING = 1e-9
"""The absolute margin by which a band's computed coverage must pass the confidence asked for."""

SAME_TURNOUT = 1e-6
"""Two chances that a buyer comes are one if they agree this closely."""

POINTWISE_LEVEL_WIDTH = 1e-3
"""The bisection for a band's pointwise level ends at this width, on the safe side."""

# Solvers

SCIP_TOLERANCE = 1e-9
"""SCIP's relative gap, and its absolute primal and dual feasibility tolerances."""

LEAST_OBJECTIVE_WEIGHT = 1e-18
"""GLOP never sees a smaller weight in an objective whose largest is about 1."""

GLOP_TOLERANCE = 1e-10
"""GLOP's absolute primal and dual feasibility tolerances."""

ROW_LOOSENING = 1e-6
"""The absolute amount by which rows are loosened to single out one optimal dual solution."""

LEAST_MATRIX_ENTRY = 1e-12
"""Smaller entries only upset GLOP, so it never sees them. Refinement accounts for them."""

ROW_RESIDUAL = 1e-9
"""The most by which an accepted answer may break a row."""

LP_DUALITY_GAP = 1e-9
"""A precise answer leaves at most about this share of its value unexplained by its duals."""

LP_OVERSHOOT = 1e-11
"""A precise answer owes at most this share of its value to breaking rows."""

ROW_SUM_ROUNDING = 2e-15
"""A sum is uncertain by this share of the sizes of its terms."""

# Mechanisms

IMPOSSIBLE_CHOICE = 1e-290
"""An absolute chance below which a buyer's choice stems only from `NEAR_ZERO` standing in for 0."""

SOFT_PRICING_EXCESS = 1e-7
"""A row or column of a soft pricing may sell this much more than 1, as an LP's solution does."""

WIN_CHANCE_ERROR = 1e-15
"""The absolute error of a chance of winning in a ranking."""

UNREACHED_THRESHOLD_MASS = 1e-200
"""The mass given to a threshold that no value lands on, so that its chance to win is defined."""

SURPLUS_TIE = 1e-11
"""A unit-demand buyer's surpluses are rounded to this share of its lowest positive price."""

# Evaluation, audits and bounds

NEGLIGIBLE_UTILITY_GAIN = 1e-7
"""By default, an audit ignores a gain below this share of the utility of the buyer's value."""

RARE_CHOICE = 1e-6
"""A chance of being chosen or passed over below this may have lost its digits to rounding."""

PAYOFF_ROUNDING = 1e-9
"""In an audit, money below this share of a buyer's value is rounding error."""

GAIN_SHARE_OF_ROUNDING = 1e-6
"""A positive payoff counts as 0 only below this share of `PAYOFF_ROUNDING`."""

UTILITY_CANCELLATION = 1e-12
"""An expected utility is uncertain by this share of the expected size of its terms."""

UTILITY_FLOOR_SLACK = 1e-9
"""A buyer's utility may pass the utility floor by this share of it."""

ROUNDING_ALLOWANCE = 1e-10
"""Every bound is raised by this share, which is far above the rounding error of computing it."""

TANGENT_BRACKET = 1e-13
"""The search for a tangent ends when the logarithm of its bracket is no wider than this."""

INCENTIVE_CANCELLATION = 1e-15
"""A difference of weighted utilities is raised by this share of their sizes, to cover rounding."""

SEARCH_SLACK = 1e-8
"""The share by which the bound of a mixed-integer program is raised to cover SCIP's tolerances."""

HISTOGRAM_CHANCE_ERROR = 1e-11
"""The relative error of a histogram's probability, which is computed through logarithms."""

LOG_LOSS_ROUNDING = 1e-14
"""The absolute error, for each buyer, of the logarithm of an expected loss."""

DIVERGENCE_ROUNDING = 1e-14
"""The absolute error of one buyer's part of a divergence."""

ROUNDED_LOGARITHM = 1e-14
"""The absolute error allowed in the logarithm of an expectation near 1."""

# Designers

BORDER_SHORTFALL = 1e-8
"""An interim allocation counts as feasible if all but this share of it can be delivered."""

ALLOCATION_SHORTFALL = 1e-10
"""A pair may miss the probability of winning that it was promised by this share of it."""

SAME_RULE_DECIMALS = 11
"""Two priority rules are one column if their interim allocations agree to this many decimals."""

NEGLIGIBLE_WIN_CHANCE = 1e-11
"""A chance of winning below this is mostly rounding error, so no ratio is formed with it."""

LEAST_BID_SHADING = 1e-14
"""A bid below the value stays below it by this share, so that rounding keeps the surplus."""

COVERING_SHORTFALL = 1e-7
"""A configuration counts as met if its requirements' shortfalls add up to less than this."""

COVERING_POINT_DECIMALS = 6
"""Solutions of covering LPs that agree to this many decimals are evaluated only once."""

QUANTILE_NUDGE = 1e-9
"""Added to a quantile's level, so that rounding never decides on which side of an atom it falls."""

LEAST_SLOPE_STEP = 1e-12
"""The least divisor in the difference quotients of the table of tangents."""

NEGLIGIBLE_COEFFICIENT = 1e-15
"""Smaller coefficients of the smoothed bound are dropped, to avoid single-precision underflow."""

LEAST_CURVATURE = 1e-6
"""Added to each histogram's relative probability in the preconditioner, to keep it invertible."""

DESCENT_ACCURACY = 1e-8
"""L-BFGS stops when the smoothed bound's relative fall, or its gradient, is below this."""

SUPPLY_SLACK = 1e-9
"""Expected sales may exceed their target by this share and still count as fitting it."""

ROUND_HALF_UP = 0.500001
"""Added before truncating a count of buyers, so that a half rounds up despite rounding error."""

PRICE_SWEEP_GAIN = 1e-9
"""Sweeps of posted prices end once one gains no more than this share."""

COARSE_PRICE_SWEEP_GAIN = 1e-4
"""The share at which sweeps of posted prices end when there are many buyers."""

TANGENT_FIT_GAP = 1e-5
"""Cutting planes stop once no intercept can lower the bound by more than this share."""

NEGLIGIBLE_OFFER_CHANCE = 1e-13
"""A price whose probability is no more than this is solver noise, and is left out of a lottery."""

PROPORTIONAL_SURROGATE = 1e-11
"""Surrogate values within this share of a multiple of the prices count as that multiple."""

INTERCEPT_PROBE = 1e-7
"""The step, as a share of the range of intercepts, that tests whether an end is the minimum."""

FLAT_BOUND = 1e-14
"""A bound that falls by less than this share over one probe is not falling."""

INTERCEPT_ACCURACY = 1e-10
"""The line search locates the best intercept to this share of the range."""

OPTIMALITY_GAP = 1e-7
"""A design within this share of its upper bound counts as optimal."""

BOUND_OVERSHOOT = 1e-5
"""A mechanism that beats its bound by more than this share reveals a non-concave utility."""

REVENUE_TIE_BREAK = 1e-7
"""The top revenue adds this share of the utility of the least price to a search's objective."""

STEEP_REVENUE_TIE_BREAK = 1e-290
"""What the top revenue adds to the objective −e^(−ax), so that it counts only near underflow."""

LEAST_GRID_SPACING = 1e-9
"""Points of a rounded state grid that are closer than this share are merged."""

UNREACHED_STATE_MASS = 1e-10
"""The probability spread over states, so that an offer never reached still has a best response."""

MENU_VARIABLE_NOISE = 1e-15
"""A variable of a program over menus or outcomes that is below this is rounding error."""

DETERRENT_CHANCE = 1e-12
"""The chance of a ruinous payment that deters an overbid. It moves other rows by no more."""

PARTICIPATION_DUAL_MARGIN = 1e-10
"""The share of a value's multipliers added to its participation row, against errors in duals."""

ITEM_PRICE_TIE = 1e-11
"""Prices of an item whose expected utilities are this close tie, and the first listed is kept."""

ITEM_PRICE_UNDERCUT = 1e-6
"""An item's price is lowered by this share to win a tie that it would lose."""

CANDIDATE_PRICE_DIGITS = 9
"""Candidate prices of an item merge if they agree to this many digits after the leading one."""

ITEM_SWEEP_GAIN = 1e-9
"""Sweeps over item prices stop once one gains no more than this."""

COMPLEMENTARY_SLACK = 1e-8
"""All the offers and baskets that count as attaining their maxima lose at most this share."""

LEAST_BASKET_GAIN = 1e-12
"""A basket joins the program only if its reduced cost is above this share of the optimum."""

NEGLIGIBLE_BASKET_CHANCE = 1e-12
"""A basket whose probability is below this is solver noise."""

LEAST_TILTED_MASS = 1e-200
"""A tilt leaves every value at least this probability, so the support does not change."""

LEAST_TILT_CURVATURE = 1e-4
"""Added to the expected buyers at each value in the preconditioner, to keep it invertible."""

MONEY_OPTIMALITY_GAP = 1e-6
"""A design must also be within this share of its bound in money to count as optimal."""

# Checks of designs and claims

RATIO_OVERSHOOT = 1e-7
"""A mechanism whose ratio passes 1 by more than this is outside the class of the bound."""

REEVALUATION_SLACK = 1e-7
"""A fresh evaluation may miss a design's interval, or pass its bound, by this share."""

EXACT_ALLOWANCE = 1e-8
"""A claim may differ by this share from the figure that exact arithmetic derives."""

EXACT_BOUND_SHORTFALL = 1e-12
"""A claimed bound may be below the exactly proved one by only this share."""

EXACT_CONCAVITY_GAP = 1e-14
"""The exact checker takes a piecewise linear utility's concave hull for it, if it is this near."""

REFUTING_GAP = 1e-12
"""A point refutes a comparison if its sides, at 50 digits, miss by this absolute amount."""

SIDES_AGREE = 1e-6
"""A formula and its claim on numbers agree if their sides differ by at most this share."""

CANCELLATION = 1e-13
"""Terms that should cancel leave at most this share of the largest number in a case."""

# Files

ROUNDED_SHARES = 0.025
"""Shares that were rounded for a table may miss a sum of 1 by this much."""

WHOLE_STEP_SLACK = 1e-9
"""A range includes its top end if it falls short by only this share of a step."""
