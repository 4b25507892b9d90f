"""Pictures of what buyers are offered: prices against demand, order and time, and menus."""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from riskmech.analysis.revenue.footprints import sale_chances
from riskmech.analysis.revenue.price_paths import mean_prices
from riskmech.design.result import Design
from riskmech.io.bids import Bids
from riskmech.mechanisms.adaptive import AdaptivePrices
from riskmech.mechanisms.menus import Menu
from riskmech.mechanisms.posted import PostedPrices, RandomPrices
from riskmech.model import checks
from riskmech.model.cost import without_cost
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError
from riskmech.model.instance import require_auction
from riskmech.plot.axes import LAST_QUANTILE, Drawing, styled_axes, thin_labels
from riskmech.probability.band import lower_band
from riskmech.sampling_error import sorted_sample

CURVE_POINTS = 2_000
"""A demand curve is drawn through at most this many of the bids."""

MANY_BUYERS = 60
"""From this many buyers on, prices are drawn as small dots."""

MOST_PATHS = 8
"""Prices over time are drawn for at most this many levels of stock."""

LEAST_DRAWN_CHANCE = 5e-4
"""A payment of a menu that is less likely than this is not drawn."""

FEW_REPORTS = 6
"""Up to this many reports, a menu's labels go beside its discs. Beyond, they go above or below."""

DISC_AREA = 500
"""The area, in square points, of the disc of a payment that is certain."""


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
        The sample. A `Bids` that holds no sample of values is drawn with no band, and says so.
    design : Design, optional
        A design of fixed or random prices, each of which is marked.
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
    sample, confidence = sorted_sample(bids), checks.fraction(confidence, "confidence")
    offers = [] if design is None else _offered_prices(design)
    if sample is None:
        observed, label = cast(Bids, bids).distribution, "estimate (no sample of values, no band)"
    else:
        observed, label = Distribution.from_samples(sample), f"{len(sample):,} bids"
    last = observed.support[observed.at_least(observed.support) >= 1 - LAST_QUANTILE][-1]
    high = 1.05 * max([last, *offers]) or 1.0
    shown = observed.support[observed.support <= high]
    stride = len(shown) // CURVE_POINTS + 1
    prices = np.unique([0.0, *shown[::stride], *offers, high])
    shares = observed.at_least(prices)
    ax = styled_axes(ax, "price", "chance that a buyer accepts")
    ax.step(prices, shares, where="pre", color="C0", label=label)
    if sample is not None:
        least = lower_band(sample, confidence).at_least(prices)
        edge = f"lower band, {100 * confidence:.10g}% confidence at all prices"
        ax.step(prices, least, where="pre", color="C0", linestyle="--", linewidth=1, label=edge)
        ax.fill_between(prices, least, shares, step="pre", color="C0", alpha=0.15, linewidth=0)
    if offers:
        heights = observed.at_least(np.array(offers))
        ax.vlines(offers, 0, heights, color="C1", linewidth=0.8)
        ax.scatter(offers, heights, s=25, color="C1", zorder=3, label="prices offered")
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
    chances = sale_chances(require_auction(without_cost(design.instance)), design.mechanism)[order]
    offered = np.isfinite(prices)
    places = np.flatnonzero(offered) + 1
    ax = styled_axes(ax, "place in the order of offers", "price")
    ax.step(places, prices[offered], where="mid", color="0.6", zorder=1)
    dots = ax.scatter(
        places,
        prices[offered],
        c=chances[offered],
        vmin=0,
        s=70 if len(order) < MANY_BUYERS else 10,
    )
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
    drawn = np.linspace(units - 1, 0, min(units, MOST_PATHS)).round().astype(int)
    colors = pyplot.get_cmap("viridis")(np.linspace(0, 0.85, drawn.size))
    ax = styled_axes(ax, "period", "price")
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
    ax = styled_axes(ax, "reported value", "payment")
    ax.axline((0, 0), slope=1, color="0.7", linestyle=":", label="payment = value")
    labels = []
    for side, (label, face) in enumerate((("wins and pays", "C0"), ("loses and pays", "none"))):
        reports, columns = np.nonzero(offers.chances[:, side] >= LEAST_DRAWN_CHANCE)
        xs, ys = np.take(offers.values, reports), np.take(offers.payments, columns)
        chances = offers.chances[reports, side, columns]
        if chances.size:
            areas = DISC_AREA * chances
            ax.scatter(xs, ys, areas, facecolors=face, edgecolors=f"C{side}", label=label)
        for x, y, chance in zip(xs, ys, chances, strict=True):
            shift = (4 + 11 * chance**0.5) * (1 - 2 * side)
            place: dict[str, Any] = (
                {"xytext": (shift, 0), "ha": ("left", "right")[side], "va": "center"}
                if len(offers.values) <= FEW_REPORTS
                else {"xytext": (0, shift), "ha": "center", "va": ("bottom", "top")[side]}
            )
            text = f"{chance:.0%}" if chance >= 0.01 else "<1%"
            labels.append(ax.annotate(text, (x, y), textcoords="offset points", **place))
    ax.legend(loc="upper left", markerscale=0.5)
    ax.margins(0.12)
    thin_labels(ax, labels)
    return ax
