"""`riskmech demo`: one synthetic sale, priced with and without aversion to risk."""

import riskmech as rm
from riskmech.mechanisms.rules import runs
from riskmech.model.display import figure, figure_above, gap_above

RENT = 3_000
COLLECTORS = {400: 0.10, 900: 0.15, 1_300: 0.50, 2_000: 0.05, 6_000: 0.20}
DEALERS = {500: 0.15, 800: 0.30, 1_000: 0.35, 1_400: 0.15, 3_000: 0.05}


def gallery_sale() -> rm.Auction:
    """Four prints, five collectors who may pay a lot, and four dealers who mostly will not."""
    collector, dealer = (
        rm.Buyer(rm.Distribution.from_pmf(distribution)) for distribution in (COLLECTORS, DEALERS)
    )
    return rm.Auction([collector] * 5 + [dealer] * 4, units=4, seller=rm.CARA(0.0008))


def demo() -> None:
    """Price a synthetic sale, and show what aversion to risk buys and what it costs."""
    auction = gallery_sale()
    table = rm.compare(auction, target=RENT)
    print("A gallery sells 4 prints to 5 collectors and 4 dealers (synthetic values).")
    print(f"It has a rent of {RENT:,} to pay, and dislikes risk: {auction.seller}.\n")
    rivals = table["posted prices"], table["revenue-maximizing prices"]
    worth, bound = rivals[0].evaluation.certainty_equivalent, rivals[0].certainty_equivalent_bound
    assert bound is not None
    print(f"The designed prices are worth a sure {figure(worth)} to it (the certainty equivalent).")
    print(
        f"No DSIC mechanism is worth more than {figure_above(bound)}, "
        f"so at most {gap_above(worth, bound)} is left on the table.\n"
    )
    for row in rivals:
        assert isinstance(row.mechanism, rm.PostedPrices)
        print(f"{row.name}, offered highest price first")
        for who, prices in (
            ("collectors", row.mechanism.prices[:5]),
            ("dealers", row.mechanism.prices[5:]),
        ):
            print(f"  {who}: {runs(sorted(prices, reverse=True))}")
    cautious, neutral = (row.evaluation for row in rivals)
    print(f"\n{table}\n")
    cost = neutral.expected_revenue - cautious.expected_revenue
    print(f"Caution costs {cost:,.0f} of mean revenue.")
    before, after = (own.revenue.shortfall_probability(RENT) for own in (neutral, cautious))
    gain = cautious.certainty_equivalent - neutral.certainty_equivalent
    print(f"It cuts the chance of missing the rent from {before:.1%} to {after:.1%}.")
    print(f"It raises this seller's certainty equivalent by {gain:,.0f}.")
