"""A printed price reads back as the price itself, so a buyer who bid it still accepts it."""

import re

import pytest

import riskmech as rm
from riskmech.cli import main
from riskmech.mechanisms.wording import summarize

PRICES = [123456789.99, 2 / 3, 0.1 + 0.7, 99999999999.5, 1.99999999999e-7, 1.99999999999e22, 1300]


def numbers_in(text):
    return [float(n.replace(",", "")) for n in re.findall(r"\d[\d,.]*(?:e[+-]\d+)?", text)]


@pytest.mark.parametrize("price", PRICES)
def test_a_summary_shows_the_very_price(price):
    sale = rm.Auction([rm.Buyer(rm.Distribution([price], [1]))], 1)
    for mechanism in (
        rm.PostedPrices([price], 1),
        rm.SecondPrice(1, price),
        rm.ItemPrices([[price]]),
        rm.RandomPrices([rm.PriceLottery([price], [1])], 1),
        rm.myerson(sale).mechanism,
        rm.design_adaptive_prices(sale).mechanism,
    ):
        assert price in numbers_in(summarize(mechanism))


@pytest.mark.parametrize("price", PRICES)
def test_a_run_shows_the_very_payment(price, tmp_path, capsys):
    rm.save(rm.PostedPrices([price], 1), tmp_path / "prices.json")
    assert main(["run", str(tmp_path / "prices.json"), repr(price)]) == 0
    assert numbers_in(capsys.readouterr().out) == [0, price, price]


def test_a_run_adds_the_payments_as_printed(tmp_path, capsys):
    rm.save(rm.PostedPrices([0.1, 0.7], 2), tmp_path / "prices.json")
    main(["run", str(tmp_path / "prices.json"), "1", "1"])
    assert capsys.readouterr().out.endswith("revenue 0.8\n")
