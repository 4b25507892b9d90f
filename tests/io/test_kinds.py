"""A file means what its options say, and a column that could mean something else is named."""

import io
import json
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import riskmech as rm
from riskmech.cli import main


def read(text, *columns, **options):
    return rm.read_bids(io.StringIO(text.replace("/", "\n")), *columns, **options)


def law(bids):
    return dict(zip(bids.distribution.values, bids.distribution.probabilities, strict=True))


def priced(bids):
    return rm.design_posted_prices(rm.Auction([rm.Buyer(bids.distribution)], 1))


OFFERS = {0: 0.1, 10: 0.7, 20: 0.19, 40: 0.01}
COUNTED = "price,accepted,count/10,yes,90/10,no,10/20,yes,20/20,no,80/40,yes,1/40,no,99"
HALF = {0: 0.5, 10: 0.5}


@pytest.mark.parametrize(
    ("text", "options", "expected", "left_out"),
    [
        (COUNTED, {"accepted_column": "accepted"}, OFFERS, 0),
        ("price,yes,no/10,90,10/20,20,80/40,1,99", {"accepted_column": "yes"}, OFFERS, 0),
        (
            "price,a,b/10,9,1/20,2,8/40,1,99",
            {"accepted_column": "a", "refused_column": "b"},
            OFFERS,
            0,
        ),
        ("bid,won,count/10,no,3/20,yes,1", {"censored_column": "won"}, {10: 0.75, 20: 0.25}, 0),
        (
            "price,a/10,t/10,F/10,/10,NA/10,Unsure",
            {"accepted_column": "a", "missing": "Unsure"},
            HALF,
            3,
        ),
        ("price,a/10,Accepted/10,Declined", {"accepted_column": "a"}, HALF, 0),
        ("price,a/10,1/10,0/10,9/0,1", {"accepted_column": "a", "missing": [0, 9]}, HALF, 2),
        (
            "price,a,w/10,1,0.7/10,0,0.3/10,0,0.4",
            {"accepted_column": "a", "count_column": "w"},
            HALF,
            0,
        ),
        ("price,a,n/10,100,200", {"accepted_column": "a", "offered_column": "n"}, HALF, 0),
        ("price,n/10,50%", {"count_column": "n", "asked": 40}, HALF, 0),
        ("value,count/0,5/10,5/20,-99", {"missing": -99}, HALF, 1),
        ("price,n/5,90/10,60", {"count_column": "n", "asked": 100}, {0: 0.1, 5: 0.3, 10: 0.6}, 0),
        ("lot,bid/1.1,5/1.10,7", {"where": {"lot": "1.1"}}, {5: 1}, 0),
        ("sku,bid/007,5/7,7", {"where": {"sku": "007"}}, {5: 1}, 0),
        ("sku,bid/7.0,5/8.0,7", {"where": {"sku": 7}}, {5: 1}, 0),
        ("who,bid/Ann,0/ann,10/Zoe\u0308,0/Zo\xeb,0", {"highest_per": "who"}, HALF, 0),
    ],
)
def test_a_table_is_read(text, options, expected, left_out):
    bids = read(text, **options)
    assert (law(bids), bids.missing_value) == (pytest.approx(expected), left_out)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("price,accepted/10,yes/10,yes/40,no", {}, "'accepted' unused without --accepted-column"),
        ("price,converted/10,1/10,1/40,0", {}, "'converted' unused without --accepted-column"),
        ("price,bought/10,x/10,x/40,", {}, "'bought' unused without --accepted-column"),
        ("price,yes,no/10,90,10/20,20,80", {}, "'yes' unused without --accepted-column"),
        ("winning bid/5/6", {"kind": "first-price-bids", "bidders": 3}, "only winning bids"),
        ("price/5/5/5/6/6/6", {"kind": "winning-prices", "bidders": 3}, "add --highest-per"),
        ("item,bid/a,5/a,6/b,7", {}, "'item' unused without --where"),
        ("closing price/5/6", {}, "add --kind winning-prices"),
        ("lot,Winning_Bid/a,5/b,6", {}, "add --kind winning-prices"),
        ("price,buy/5,90/10,60/15,30", {"count_column": "buy"}, "only fall.*--asked"),
        ("who,bid/Ann,5/ann,6", {"highest_per": "who"}, "another spelling"),
        (COUNTED, {"accepted_column": 2}, r"'accepted' \(111 of 300 yes\).*taken for offers"),
        (
            "price,n/5,1/6,3",
            {"kind": "winning-prices", "bidders_column": "n"},
            "1 with fewer than two",
        ),
    ],
)
def test_the_account_says_what_else_could_be_meant(text, options, words):
    assert re.search(words, str(read(text, **options)))


def test_a_named_kind_draws_no_note():
    assert read("closing price/5/6", kind="values").notes == ()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bidders": 3}, "--bidders does nothing for values.*--kind"),
        ({"kind": "winning-prices"}, "--bidders N or --bidders-column"),
        ({"kind": "winning-prices", "bidders": 1}, "bidders"),
        ({"kind": "winning-prices", "bidders": 3, "accepted_column": 2}, "--kind does nothing"),
        ({"kind": "first-price-bids", "bidders": 3, "utility": rm.CARA(1)}, "Power"),
        ({"accepted_column": 2}, "--refused-column"),
        ({"asked": 100}, "--count-column"),
    ],
)
def test_an_option_that_does_not_fit_says_so(options, words):
    with pytest.raises(rm.FileError, match=words):
        read("price,b/5,7/6,4", "price", **options)


def test_the_order_of_equal_bids_does_not_matter():
    rows = ["a,10,yes", "a,10,no", "b,20,no", "c,5,no"]
    first, second = (
        read("/".join(["who,bid,won", *own]), highest_per="who", censored_column="won")
        for own in (rows, rows[::-1])
    )
    assert first.distribution == second.distribution
    assert 10 not in first.distribution.values


def test_frames():
    narrow = pd.DataFrame({"bid": np.float32([12.1, 19.99, 999.99])})
    assert law(rm.read_bids(narrow, missing=[999.99])) == {12.1: 0.5, 19.99: 0.5}
    for name in (None, "bid"):
        for normalize in (False, True):
            counts = pd.Series([10] * 9 + [20], name=name).value_counts(normalize=normalize)
            assert law(rm.read_bids(counts)) == pytest.approx({10: 0.9, 20: 0.1})
    with pytest.raises(rm.FileError, match="or the one with that heading"):
        rm.read_bids(pd.DataFrame([[1, 2], [3, 4]]), 1)


def test_a_formula_whose_result_is_zero(tmp_path):
    book = openpyxl.Workbook()
    for row in (["bid"], [5], ["=5-5"]):
        book.active.append(row)
    book.save(packed := io.BytesIO())
    with zipfile.ZipFile(packed) as old, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new:
        for name in old.namelist():
            part = re.sub(rb"<calcPr[^>]*>", b'<calcPr calcId="191029"/>', old.read(name))
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", part))
    assert rm.read_bids(tmp_path / "a.xlsx").sample == (5, 0)


LONG = "Thinking of your last purchase, what is the most that you would pay for the {} in euros?"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"bid,note\n5,{'x' * 131_073}\n".encode(), "line 2: a cell has over 131,072 characters"),
        (b"<stata_dta><header>\0\0", "Stata"),
        (f'"{LONG.format("pen")}","{LONG.format("lamp")}"\n1,2'.encode(), "the pen.*the lamp"),
    ],
    ids=["long cell", "Stata", "long headings"],
)
def test_a_refusal_names_its_cause(content, words):
    with pytest.raises(rm.RiskmechError, match=words):
        rm.read_bids(io.BytesIO(content))


def test_a_condition_in_another_alphabet():
    content = "item,bid\nручка,5\nлампа,7\n".encode("cp1251")
    assert rm.read_bids(io.BytesIO(content), where={"item": "ручка"}).sample == (5,)


NEAR_20 = "".join(f"/{18 + at % 5},{at % 4 == 0}" for at in range(40))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "price,a" + "/10,1" * 40 + "/10,0/20,0" * 20 + "/20,1" * 20 + "/2000,1",
            {"accepted_column": "a"},
        ),
        (f"bid,a{NEAR_20}/2000,False", {"censored_column": "a"}),
        (f"price,a{NEAR_20}/2000,False", {"kind": "winning-prices", "bidders": 2}),
        (f"bid,a{NEAR_20}/2000,False", {"kind": "first-price-bids", "bidders": 2}),
    ],
    ids=["offers", "censored", "winning", "first price"],
)
def test_one_mistyped_row_draws_the_warning(text, options):
    bids = read(text, **options)
    found = rm.out_of_sample(priced(bids), bids, redesign=rm.design_posted_prices, resamples=3)
    assert re.match(r"the design rests on one observation of \d+ \(2000\)", found.warnings[0])
    assert found.estimate is not None
    assert (
        (found.floor is None)
        == ("density" in (found.reason or ""))
        == (bids.kind == "first-price-bids")
    )


def test_the_floor_for_one_price_is_clopper_and_pearsons():
    bids = read("price,yes,no/10,30,0", accepted_column="yes")
    found = rm.out_of_sample(priced(bids), bids)
    assert found.floor == pytest.approx(10 * 0.05 ** (1 / 30))
    assert "counts are taken for people" in found.assumptions


def test_weights_have_no_floor_and_no_estimate():
    bids = read("price,a,w/10,1,0.7/10,0,0.3", accepted_column="a", count_column="w")
    found = rm.out_of_sample(priced(bids), bids, redesign=rm.design_posted_prices)
    assert (found.floor, found.estimate) == (None, None)
    assert "there is no estimate" in found.warnings[0]


@pytest.mark.parametrize("kind", ["winning-prices", "first-price-bids"])
def test_the_command_line_takes_both_kinds(kind, tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("\n".join(map(str, ["bid", *range(10, 70)])))
    flags = f"--kind {kind} --bidders 3 --buyers 4 --units 1 --buyer-utility power:0.5 --json"
    assert (
        main(["design", "--bids", str(path), *flags.split(), "--save", str(tmp_path / "a.json")])
        == 0
    )
    shown = json.loads(capsys.readouterr().out)
    assert shown["bids"]["kind"] == shown["out_of_sample"]["kind"] == kind
    expected = rm.Distribution.from_winning_prices(range(10, 70), 3)
    if kind == "first-price-bids":
        expected = rm.Distribution.from_first_price_bids(range(10, 70), 3, utility=rm.Power(0.5))
    assert rm.load(tmp_path / "a.json").instance.buyers[0].values == expected


def test_blanks_that_may_mean_no_are_not_left_out():
    with pytest.raises(rm.FileError, match="has blanks and never says no"):
        read("price,bought/10,1/40,1/40,", accepted_column="bought")


def test_demand_that_rises_has_no_floor():
    bids = read("price,refused" + "/10,no/40,yes" * 30, accepted_column="refused")
    assert "check which answer is yes" in rm.out_of_sample(priced(bids), bids).reason


def test_narrow_floats_are_read_as_they_print():
    assert rm.Distribution.from_samples(np.float32([12.1])).values == (12.1,)
