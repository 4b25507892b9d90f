"""`riskmech demo`: one synthetic sale, priced with and without aversion to risk."""

import riskmech as rm
from riskmech.cli.output import price_of_simplicity
from riskmech.model.display import figure, figure_above
from riskmech.solving import best_by_form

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
    """Solve a synthetic sale, and show what aversion to risk buys and what it costs."""
    auction = gallery_sale()
    print("A gallery sells 4 prints to 5 collectors and 4 dealers (synthetic values).")
    print(f"It has a rent of {RENT:,} to pay, and dislikes risk: {auction.seller}.\n")
    designs = best_by_form(auction, "any", "dsic", None)
    best, prices = designs["any"], designs["prices"]
    worth, bound = best.certainty_equivalent, best.certainty_equivalent_bound
    print(f"`solve` finds a mechanism worth a sure {figure(worth)} (its certainty equivalent).")
    print(f"No DSIC mechanism is worth more than {figure_above(bound)}.\n")
    print(*price_of_simplicity(designs), sep="\n")
    print("\nThe best fixed prices, with the collectors as buyers 0-4:", prices.mechanism, sep="\n")
    table = rm.compare(auction, {"solve": best}, target=RENT)
    print(f"\n{table}\n")
    cautious, neutral = (table[name].evaluation for name in ("solve", "Myerson"))
    cost = neutral.expected_revenue - cautious.expected_revenue
    print(f"Caution costs {cost:,.0f} of mean revenue, against Myerson's auction.")
    before, after = (own.revenue.shortfall_probability(RENT) for own in (neutral, cautious))
    gain = cautious.certainty_equivalent - neutral.certainty_equivalent
    print(f"It cuts the chance of missing the rent from {before:.1%} to {after:.1%}.")
    print(f"It raises this seller's certainty equivalent by {gain:,.0f}.")
