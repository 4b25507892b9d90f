from attrs import evolve
from typer.testing import CliRunner

import riskmech as rm
from riskmech.cli import app
from riskmech.cli.demo import RENT, gallery_sale


def test_the_demo_shows_what_caution_buys_and_costs():
    auction = gallery_sale()
    safe, bold = (
        rm.evaluate(auction, rm.design_posted_prices(version).mechanism)
        for version in (auction, evolve(auction, seller=rm.Linear()))
    )
    assert safe.expected_revenue < bold.expected_revenue
    assert safe.revenue.shortfall_probability(RENT) < bold.revenue.shortfall_probability(RENT) / 5
    shown = CliRunner().invoke(app, ["demo"])
    assert shown.exit_code == 0
    for text in ("Myerson", f"{safe.certainty_equivalent:,.0f}", f"{bold.expected_revenue:,.0f}"):
        assert text in shown.output
