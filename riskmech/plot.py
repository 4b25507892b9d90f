"""Pictures of risk and of mechanisms. Each function returns the matplotlib axes that it drew on.

The pictures of revenue come first, and then those of what buyers are offered. This module needs the
`plot` extra.
"""

import itertools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from riskmech.analysis.revenue.averages import mean_prices
from riskmech.analysis.revenue.evaluation import Evaluation, evaluate
from riskmech.comparison import Comparison, shown_name
from riskmech.design.posted_prices.fixed import design_posted_prices
from riskmech.design.result import Design
from riskmech.io.bids import Bids
from riskmech.mechanisms.adaptive import AdaptivePrices
from riskmech.mechanisms.menus import Menu
from riskmech.mechanisms.posted import PostedPrices, RandomPrices, sale_chances
from riskmech.model import checks
from riskmech.model.display import MOST_PARTS, figure, printable
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError
from riskmech.model.instance import (
    Auction,
    UnitSale,
    earnings_name,
    pooled,
    require_auction,
    scenarios_of,
    with_terms,
    without_cost,
)
from riskmech.model.revenue import Evidence, RevenueLaw
from riskmech.model.tolerances import NEGLIGIBLE_CHANCE
from riskmech.model.utility import CARA, Linear, Utility
from riskmech.sampling_error import fitted_turnout, observations
from riskmech.solving import solve

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.text import Annotation
    from matplotlib.ticker import MaxNLocator, PercentFormatter
    from matplotlib.transforms import Bbox
except ImportError as _error:
    raise ImportError('plots need matplotlib; in a clone, run: pip install ".[plot]"') from _error

__all__ = ["demand_curve", "menu", "price_ladder", "price_paths", "revenue_laws", "risk_frontier"]

LAST_QUANTILE = 0.99
"""An axis of money reaches this quantile of every distribution."""

CURVE_POINTS = 500
"""A demand curve, or the band around a distribution, is drawn through at most this many points."""


DISC_AREA = 500
"""The area, in square points, of a certain payment in a menu. A ladder's dots share as much."""

if TYPE_CHECKING:

    class Drawing(Axes):
        """Axes whose figure a type checker lets one save. It is a subfigure only if `ax`'s was."""

        figure: Figure | Any

else:
    Drawing = Axes


def _styled_axes(ax: Axes | None, x: str, y: str) -> Drawing:
    """The given axes or new ones, with these labels."""
    if not isinstance(ax, Axes | None):
        raise InputError(
            f"ax must be one matplotlib Axes, but is {ax!r:.60}; pass one panel, or leave it out "
            "and save the result with .figure.savefig(path)"
        )
    ax = ax or pyplot.subplots(figsize=(7.5, 4.2), layout="constrained")[1]
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.2)
    ax.set_axisbelow(True)
    return cast(Drawing, ax)


def _thin_labels(ax: Axes, labels: Iterable[Annotation]) -> None:
    """Remove each label that would overlap an earlier one. Call it once the margins are set."""
    ax.autoscale_view()
    taken: list[Bbox] = []
    for label in labels:
        box = label.get_window_extent()
        if box.count_overlaps(taken):
            label.remove()
        else:
            taken.append(box)


def _shade_band(ax: Axes, distribution: RevenueLaw, low: float, high: float, color: Any) -> None:
    """Shade where the true distribution function can be, for revenues from `low` to `high`."""
    targets = np.linspace(low, high, CURVE_POINTS)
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
    ax = _styled_axes(ax, money, f"chance of this {money} or less")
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
    auction: UnitSale, aversions: Iterable[float] | None = None, ax: Axes | None = None
) -> Drawing:
    """Draw the mean of revenue against its standard deviation, as risk aversion grows.

    Each point is the best fixed prices that are found for one CARA seller. The risk-neutral seller
    is always drawn. With a `cost`, both figures are of profit. A label that would touch
    another is left out.

    Parameters
    ----------
    auction : Auction or Scenarios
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
    require_auction(without_cost(pooled(auction)))

    def revenue(seller: Utility) -> RevenueLaw:
        sale = with_terms(auction, seller=seller)
        design = (
            design_posted_prices(sale) if isinstance(sale, Auction) else solve(sale, form="prices")
        )
        return evaluate(with_terms(sale, seller=Linear()), design.mechanism).revenue

    distributions = {0.0: revenue(Linear())}
    if aversions is None:
        aversions = np.geomspace(0.1, 10, 13) / (distributions[0].standard_deviation or 1.0)
    for aversion in sorted(checks.amounts(aversions, "aversions").tolist()):
        if aversion:
            distributions[aversion] = revenue(CARA(aversion))
    money = earnings_name(auction)
    ax = _styled_axes(ax, f"standard deviation of {money}", f"mean {money}")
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
    _thin_labels(ax, labels)
    return ax


def _offered_prices(design: Design[Any]) -> list[float]:
    """Each distinct price that a design may offer."""
    mechanism = getattr(design, "mechanism", None)
    if isinstance(mechanism, PostedPrices):
        prices = set(mechanism.prices)
    elif isinstance(mechanism, RandomPrices):
        prices = {price for lottery in mechanism.lotteries for price in lottery.prices}
    else:
        raise InputError(
            "this plot needs fixed or random prices; pass a result of design_posted_prices, or "
            "no design"
        )
    return sorted(prices - {np.inf})


def _origin(design: Design[Any], observed: Distribution) -> str:
    """The legend of a design's prices, which says if its buyers are not those of the sample."""
    if not isinstance(design.instance, Auction):
        return "prices offered"
    turnouts = [fitted_turnout(own.distribution, observed) for own in design.instance.buyer_classes]
    if len(turnouts) > 1 or turnouts[0] is None:
        return "prices offered, which were not fitted to these bids"
    return f"prices offered, for a turnout of {turnouts[0]:g}".removesuffix(", for a turnout of 1")


def demand_curve(
    bids: Bids | Iterable[float],
    design: Design[Any] | None = None,
    *,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Drawing:
    """Draw the share of bids at or above each price, with its confidence band and the prices.

    The band is the one-sided one on which `out_of_sample` computes its floor: the true demand
    curve is above its lower edge at all prices at once. It speaks of a buyer who has come. The
    axis reaches the highest offer, and 99% of the bids.

    Parameters
    ----------
    bids : Bids or iterable of float
        The sample. Shares and first-price bids are drawn with no band, and say so.
    design : Design, optional
        A design of fixed or random prices, each of which is marked. The legend says if it is for
        a turnout below 1, or for other bids.
    confidence : float, default 0.95
        The least probability, over samples, with which the band holds.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on. Save the picture with `.figure.savefig(path)`.

    Raises
    ------
    InputError
        If there are no bids, or the design's mechanism is not `PostedPrices` or `RandomPrices`.

    Examples
    --------
    >>> from riskmech import plot
    >>> ax = plot.demand_curve([10] * 40 + [30] * 20)
    >>> [line.get_ydata()[-2].round(2).item() for line in ax.lines]  # at the price 30
    [0.33, 0.18]
    """
    data, confidence = observations(bids), checks.fraction(confidence, "confidence")
    offers = [] if design is None else _offered_prices(design)
    observed, band = data.distribution, data.band(confidence)
    label = f"{data.size:,} {'bids' if data.kind == 'values' else data.kind.replace('-', ' ')}"
    if band is None:
        label = "estimate (no sample of values, no band)"
    last = observed.support[observed.at_least(observed.support) >= 1 - LAST_QUANTILE][-1]
    high = 1.05 * max([last, *offers]) or 1.0
    shown = observed.support[observed.support <= high]
    stride = len(shown) // CURVE_POINTS + 1
    prices = np.unique([0.0, *shown[::stride], *offers, high])
    shares = observed.at_least(prices)
    ax = _styled_axes(ax, "price", "chance that a buyer accepts")
    ax.step(prices, shares, where="pre", color="C0", label=label)
    if band is not None:
        least = band.at_least(prices)
        edge = f"lower band, {100 * confidence:.10g}% confidence at all prices"
        ax.step(prices, least, where="pre", color="C0", linestyle="--", linewidth=1, label=edge)
        ax.fill_between(prices, least, shares, step="pre", color="C0", alpha=0.15, linewidth=0)
    if design is not None and offers:
        heights = observed.at_least(np.array(offers))
        ax.vlines(offers, 0, heights, color="C1", linewidth=0.8)
        ax.scatter(offers, heights, s=25, color="C1", zorder=3, label=_origin(design, observed))
    ax.set(xlim=(0, high), ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="best", fontsize="small")
    return ax


def price_ladder(design: Design[PostedPrices], ax: Axes | None = None) -> Drawing:
    """Draw the prices of an SPM in the order of offers, coloured by the chance of each sale.

    Parameters
    ----------
    design : Design
        A design of a sequential posted-price mechanism (SPM) with fixed prices, as from
        `design_posted_prices`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on. Save the picture with `.figure.savefig(path)`.

    Raises
    ------
    InputError
        If the design's mechanism is not `PostedPrices`.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import plot
    >>> values = rm.Distribution.from_pmf({10: 0.7, 40: 0.3})
    >>> auction = rm.Auction([rm.Buyer(values)] * 2, units=1, seller=rm.CARA(0.1))
    >>> ax = plot.price_ladder(rm.design_posted_prices(auction))
    >>> ax.lines[0].get_ydata().tolist()
    [40.0, 10.0]
    """
    if not isinstance(getattr(design, "mechanism", None), PostedPrices):
        raise InputError("this plot needs fixed prices; pass a result of design_posted_prices")
    order = np.array(design.mechanism.order)
    prices = np.array(design.mechanism.prices)[order]
    chances = np.zeros(len(order))
    for chance, own in scenarios_of(without_cost(design.instance)):
        chances += chance * sale_chances(require_auction(own), design.mechanism)[order]
    offered = np.isfinite(prices)
    places = np.flatnonzero(offered) + 1
    ax = _styled_axes(ax, "place in the order of offers", "price")
    ax.step(places, prices[offered], where="mid", color="0.6", zorder=1)
    area = np.clip(DISC_AREA / len(order), 10, 70)
    dots = ax.scatter(places, prices[offered], area, c=chances[offered], vmin=0)
    ax.figure.colorbar(dots, ax=ax, label="chance of a sale", format=PercentFormatter(1))
    ax.set_ylim(0, 1.1 * prices[offered].max(initial=0.0) or 1.0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def price_paths(design: Design[AdaptivePrices], ax: Axes | None = None) -> Drawing:
    """Draw adaptive prices against time, with a line for each number of units left.

    Period t is the t-th offer. A line covers the periods in which that stock can occur and an offer
    is made. Where the price also depends on the revenue so far, the line is its mean. Of more than
    eight levels of stock, eight evenly spaced ones are drawn.

    Parameters
    ----------
    design : Design
        A result of `design_adaptive_prices`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on. Save the picture with `.figure.savefig(path)`.

    Raises
    ------
    InputError
        If the design's mechanism is not `AdaptivePrices`.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import plot
    >>> visitor = rm.Buyer(rm.Distribution.from_pmf({10: 0.8, 40: 0.2}).thinned(0.5))
    >>> design = rm.design_adaptive_prices(rm.Auction([visitor] * 3, units=1), order=range(3))
    >>> plot.price_paths(design).lines[0].get_ydata().round().tolist()
    [40.0, 40.0, 10.0]
    """
    if not isinstance(getattr(design, "mechanism", None), AdaptivePrices):
        raise InputError("this plot needs adaptive prices; pass a result of design_adaptive_prices")
    prices = mean_prices(require_auction(without_cost(design.instance)), design.mechanism)
    periods, units = prices.shape
    drawn = np.linspace(units - 1, 0, min(units, MOST_PARTS)).round().astype(int)
    colors = pyplot.get_cmap("viridis")(np.linspace(0, 0.85, drawn.size))
    ax = _styled_axes(ax, "period", "price")
    for sold, color in zip(drawn, colors, strict=True):
        path = prices[:, sold]
        ax.plot(np.arange(periods) + 1, path, ".-", markersize=4, color=color, label=units - sold)
    ax.legend(title="units left", loc="best", fontsize="small", ncols=2)
    ax.set_ylim(0, 1.1 * prices.filled(0.0).max() or 1.0)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def menu(offers: Menu, ax: Axes | None = None) -> Drawing:
    """Draw what each report pays in one buyer's menu.

    A disc's area is the chance of winning at that payment. A ring is the chance of losing at it.
    Each is labelled with its chance, unless the label would touch another.

    Parameters
    ----------
    offers : Menu
        The menu, such as `design.mechanism.menus[buyer]`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on. Save the picture with `.figure.savefig(path)`.

    Raises
    ------
    InputError
        If `offers` is not a `Menu`.

    Examples
    --------
    >>> import riskmech as rm
    >>> from riskmech import plot
    >>> offers = rm.Menu(values=[10, 40], payments=[10, 25], winning=[[0.5, 0], [0, 1]])
    >>> [text.get_text() for text in plot.menu(offers).texts if text.xy[1] > 0]
    ['50%', '100%']
    """
    if not isinstance(offers, Menu):
        raise InputError("this plot needs one Menu; pass design.mechanism.menus[buyer]")
    ax = _styled_axes(ax, "reported value", "payment")
    ax.axline((0, 0), slope=1, color="0.7", linestyle=":", label="payment = value")
    labels = []
    for side, (label, face) in enumerate((("wins and pays", "C0"), ("loses and pays", "none"))):
        reports, columns = np.nonzero(offers.chances[:, side] > NEGLIGIBLE_CHANCE)
        xs, ys = np.take(offers.values, reports), np.take(offers.payments, columns)
        chances = offers.chances[reports, side, columns]
        if chances.size:
            areas = DISC_AREA * chances
            ax.scatter(xs, ys, areas, facecolors=face, edgecolors=f"C{side}", label=label)
        for x, y, chance in zip(xs, ys, chances, strict=True):
            shift = (4 + 11 * chance**0.5) * (1 - 2 * side)
            place: dict[str, Any] = {"xytext": (0, shift), "va": ("bottom", "top")[side]}
            text = f"{chance:.0%}" if chance >= 0.01 else "<1%"
            labels.append(
                ax.annotate(text, (x, y), textcoords="offset points", ha="center", **place)
            )
    ax.legend(loc="upper left", markerscale=0.5)
    ax.margins(0.12)
    _thin_labels(ax, labels)
    return ax
