"""L-BFGS with a diagonal preconditioner, for the searches that choose certificates.

Each of those bounds holds a maximum over prices. The search smooths it, descends, and sharpens it
again, a few times over. Its result is checked, so no step needs accuracy.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from riskmech.model.arrays import Floats
from riskmech.model.tolerances import OPTIMALITY_GAP

SEARCHED_PRICES = 100
"""A smoothed maximum is taken over at most so many prices of one class of buyers."""

ITERATIONS = 40
"""The steps of L-BFGS for each degree of smoothing."""

LEAST_CURVATURE = 1e-5
"""Added to each curvature, to keep the preconditioner invertible."""

LEAST_EXPONENT = -30
"""A smoothed maximum raises lower exponents to this, because arithmetic near underflow is slow."""


def descend(
    value_and_gradient: Callable[..., tuple[float, Floats]],
    start: Floats,
    curvatures: Floats,
    limits: tuple[Any, Any] = (-np.inf, np.inf),
) -> Floats:
    """A lower point within the limits. `curvatures` are rough second derivatives."""
    preconditioner = np.sqrt(curvatures + LEAST_CURVATURE)

    def scaled(point: Floats) -> tuple[float, Floats]:
        value, gradient = value_and_gradient(point.reshape(start.shape) / preconditioner)
        return value, (gradient / preconditioner).ravel()

    lower, upper = ((limit * preconditioner).ravel() for limit in limits)
    minimize: Any = scipy.optimize.minimize  # its stubs have no overload for these options
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then taken back
        found = minimize(
            scaled,
            (np.clip(start, *limits) * preconditioner).ravel(),
            jac=True,
            method="L-BFGS-B",
            bounds=scipy.optimize.Bounds(lower, upper),
            options={"maxiter": ITERATIONS, "ftol": OPTIMALITY_GAP, "gtol": OPTIMALITY_GAP},
        )
    point: Floats = np.clip(found.x.reshape(start.shape) / preconditioner, *limits)
    return point if np.isfinite(point).all() else start
