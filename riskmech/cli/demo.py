"""`riskmech demo`: one synthetic sale, priced with and without aversion to risk."""

from collections import Counter

from attrs import evolve
from rich.console import Console
from rich.table import Table

import riskmech as rm

RENT = 3_000
COLLECTORS = {400: 0.10, 900: 0.15, 1_300: 0.50, 2_000: 0.05, 6_000: 0.20}
DEALERS = {500: 0.15, 800: 0.30, 1_000: 0.35, 1_400: 0.15, 3_000: 0.05}


def gallery_sale() -> rm.Auction:
    """Four prints, five collectors who may pay a lot, and four dealers who mostly will not."""
    collector, dealer = (rm.Buyer(rm.Distribution.from_pmf(law)) for law in (COLLECTORS, DEALERS))
    return rm.Auction([collector] * 5 + [dealer] * 4, units=4, seller=rm.CARA(0.0008))


def _offers(prices: tuple[float, ...]) -> str:
    counts = sorted(Counter(prices).items(), reverse=True)
    return ", ".join(f"{count} at {price:,.0f}" for price, count in counts)


def demo() -> None:
    """Price a synthetic sale, and show what aversion to risk buys and what it costs."""
    auction, console = gallery_sale(), Console(highlight=False)
    careful = rm.design_posted_prices(auction)
    bold = rm.design_posted_prices(evolve(auction, seller=rm.Linear())).mechanism
    rivals: dict[str, rm.Mechanism] = {
        "risk-averse prices": careful.mechanism,
        "revenue-maximizing prices": bold,
        "Myerson's auction": rm.myerson(auction).mechanism,
    }
    results = {name: rm.evaluate(auction, mechanism) for name, mechanism in rivals.items()}
    console.print(
        "A gallery sells 4 prints to 5 collectors and 4 dealers (synthetic values).\n"
        f"It has a rent of {RENT:,} to pay and dislikes risk: {auction.seller}.\n"
    )
    for name, prices in (("Risk-averse", careful.mechanism), ("Revenue-maximizing", bold)):
        console.print(f"{name} prices, offered dearest first")
        console.print(f"  collectors: {_offers(prices.prices[:5])}")
        console.print(f"  dealers:    {_offers(prices.prices[5:])}")
    table = Table("", box=None, padding=(0, 1))
    for title in (
        "mean\nrevenue",
        "certainty\nequivalent",
        "chance below\nthe rent",
        "certified\nratio",
    ):
        table.add_column(title, justify="right")
    for name, result in results.items():
        table.add_row(
            name,
            f"{result.expected_revenue:,.0f}",
            f"{result.certainty_equivalent:,.0f}",
            f"{result.revenue.shortfall_probability(RENT):.1%}",
            f"{result.expected_utility / careful.upper_bound:.3f}",
        )
    console.print("", table, "")
    safe, risky, _ = results.values()
    console.print(
        f"Caution costs {risky.expected_revenue - safe.expected_revenue:,.0f} of mean revenue. "
        f"It cuts the chance of missing the rent from "
        f"{risky.revenue.shortfall_probability(RENT):.1%} to "
        f"{safe.revenue.shortfall_probability(RENT):.1%}, and to this seller it is worth a sure "
        f"{safe.certainty_equivalent - risky.certainty_equivalent:,.0f} more.\n"
        f"The figures are {safe.evidence}. The certified ratio is expected utility over a proved "
        f"bound on every DSIC mechanism; Theorem 1 promises {careful.guarantee:.3f}."
    )
