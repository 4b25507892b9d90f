"""Pictures of the distribution of revenue, and of what caution costs."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from attrs import evolve
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from riskmech.analysis.revenue.evaluation import Evaluation, evaluate
from riskmech.comparison.table import Comparison, shown_name
from riskmech.design.posted_prices.fixed import design_posted_prices
from riskmech.model import checks
from riskmech.model.cost import earnings_name, without_cost
from riskmech.model.display import figure, printable
from riskmech.model.errors import InputError
from riskmech.model.instance import Auction, require_auction
from riskmech.model.revenue import Evidence, RevenueLaw
from riskmech.model.utility import CARA, Linear
from riskmech.plot.axes import LAST_QUANTILE, Drawing, styled_axes, thin_labels

BAND_POINTS = 150
"""The number of revenues at which the band around an inexact distribution is computed."""


def _shade_band(ax: Axes, distribution: RevenueLaw, low: float, high: float, color: Any) -> None:
    """Shade where the true distribution function can be, for revenues from `low` to `high`."""
    targets = np.linspace(low, high, BAND_POINTS)
    least, most = np.array([distribution.shortfall_interval(t) for t in targets.tolist()]).T
    # Between two targets, the chance is at least the left one's and at most the right one's.
    edges = np.repeat(targets, 2)[1:-1]
    below, above = np.repeat(least[:-1], 2), np.repeat(most[1:], 2)
    ax.fill_between(edges, below, above, color=color, alpha=0.15, linewidth=0)


def revenue_laws(results: Comparison | Mapping[str, Evaluation], ax: Axes | None = None) -> Drawing:
    """Draw each mechanism's distribution function of revenue. A lower curve is safer.

    The legend gives each certainty equivalent (CE) and mean. A distribution that is not exact says
    so there, and its `shortfall_interval` is shaded. With a `cost` the figures are profit. The axes
    say so for a `Comparison`; an `Evaluation` does not record the cost.

    Parameters
    ----------
    results : Comparison or mapping of str to Evaluation
        The mechanisms to draw, by name.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on. Save the picture with `.figure.savefig(path)`.

    Raises
    ------
    InputError
        If there are no evaluations.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import plot
    >>> values = rm.Distribution.from_pmf({10: 0.7, 40: 0.3})
    >>> auction = rm.Auction([rm.Buyer(values)] * 2, units=1, seller=rm.CARA(0.1))
    >>> result = rm.evaluate(auction, rm.PostedPrices([40, 10], units=1))
    >>> plot.revenue_laws({"prices": result}).get_legend().get_texts()[0].get_text()
    'prices (CE 13.356, mean 19)'
    """
    if isinstance(results, Comparison):
        money = earnings_name(results.instance)
        names = [shown_name(row.name, results.instance) for row in results.rows]
        evaluations = tuple(row.evaluation for row in results.rows)
    elif isinstance(results, Mapping) and results:
        money, names = "revenue", list(results)
        evaluations = tuple(results.values())
        for name, result in results.items():
            if not isinstance(result, Evaluation):
                raise InputError(
                    f"{name!r} is not an Evaluation; pass the result of "
                    "evaluate(instance, mechanism) for each name"
                )
    else:
        raise InputError("there is nothing to plot; pass a Comparison, or names with evaluations")
    distributions = [own.revenue for own in evaluations]
    ax = styled_axes(ax, money, f"chance of this {money} or less")
    low = min(0.0, *(distribution.values[0] for distribution in distributions))
    high = max(distribution.quantile(LAST_QUANTILE) for distribution in distributions)
    high = high + 0.05 * (high - low) or 1.0
    lines: list[Line2D] = []
    for distribution, style in zip(distributions, itertools.cycle(["-", "--", "-.", ":"])):
        revenues = [low, *distribution.values, max(high, distribution.values[-1])]
        chances = [0.0, *np.cumsum(distribution.probabilities), 1.0]
        width = max(1.2, 3 - 0.45 * len(lines))  # a line that coincides with another still shows
        lines += ax.step(revenues, chances, where="post", linestyle=style, linewidth=width)
        if distribution.evidence != Evidence.EXACT:
            _shade_band(ax, distribution, low, high, lines[-1].get_color())
    labels = [
        f"{printable(name)} (CE {figure(own.certainty_equivalent)}, "
        f"mean {figure(distribution.mean)}"
        + (")" if distribution.evidence == Evidence.EXACT else f", {distribution.evidence})")
        for name, own, distribution in zip(names, evaluations, distributions, strict=True)
    ]
    for text in ax.legend(lines, labels, loc="best", fontsize="small").get_texts():
        text.set_parse_math(False)
    ax.set(xlim=(low, high), ylim=(-0.01, 1.01))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


def risk_frontier(
    auction: Auction, aversions: Iterable[float] | None = None, ax: Axes | None = None
) -> Drawing:
    """Draw the mean of revenue against its standard deviation, as risk aversion grows.

    Each point is the result of `design_posted_prices` for one CARA seller. The risk-neutral seller
    is always drawn. With a `cost`, both figures are of profit. A label that would touch
    another is left out.

    Parameters
    ----------
    auction : Auction
        The sale. Its own seller is not used.
    aversions : iterable of float, optional
        Coefficients of absolute risk aversion. By default 13 of them, from 0.1/σ to 10/σ, where σ
        is the standard deviation of the risk-neutral seller's revenue.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on. Save the picture with `.figure.savefig(path)`.

    Raises
    ------
    InputError
        If `auction` is not an `Auction`, or a coefficient is negative.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import plot
    >>> values = rm.Distribution.from_pmf({10: 0.7, 40: 0.3})
    >>> auction = rm.Auction([rm.Buyer(values)] * 2, units=1, seller=rm.CARA(0.1))
    >>> ax = plot.risk_frontier(auction, [0.1])
    >>> ax.lines[0].get_xydata().round(1).tolist()  # (standard deviation, mean)
    [[20.0, 20.4], [13.7, 19.0]]
    """
    require_auction(without_cost(auction))
    neutral = evolve(auction, seller=Linear())
    distributions = {0.0: evaluate(neutral, design_posted_prices(neutral).mechanism).revenue}
    if aversions is None:
        aversions = np.geomspace(0.1, 10, 13) / (distributions[0].standard_deviation or 1.0)
    for aversion in sorted(checks.amounts(aversions, "aversions").tolist()):
        if aversion:
            prices = design_posted_prices(evolve(auction, seller=CARA(aversion))).mechanism
            distributions[aversion] = evaluate(neutral, prices).revenue
    money = earnings_name(auction)
    ax = styled_axes(ax, f"standard deviation of {money}", f"mean {money}")
    points = np.array([(own.standard_deviation, own.mean) for own in distributions.values()])
    ax.plot(*points.T, marker="o")
    labels = [
        ax.annotate(
            f"a = {aversion:.2g}" if aversion else "neutral",
            tuple(point),
            xytext=(7, -11 if aversion else 6),
            textcoords="offset points",
        )
        for aversion, point in zip(distributions, points, strict=True)
    ]
    ax.margins(0.15)
    thin_labels(ax, labels)
    return ax
