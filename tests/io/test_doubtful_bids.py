"""Files that could be misread: each is read rightly, reported, or met with a question."""

import gzip
import io
import json
import random
from decimal import Decimal

import openpyxl
import pytest

import riskmech as rm
from riskmech.cli import main
from riskmech.io import cells

LOTS = "lot,bid\n1,10\n2,20\n3,35\n"
NAMES = "who,bid\nAnn,10\nBob,20\nCyd,35\n"
WON = "bidder,bid,won\na,40,Y\nb,20,N\nc,30,N\n"
SURVEY = f'id,Q1\nYour id,"{"How much would you pay? " * 99}"\nImport a,Import b\nx,10\ny,25\n'


def read(content, *arguments, **options):
    stream = io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content)
    return rm.read_bids(stream, *arguments, **options)


def workbook(rows, change=lambda page: None):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "options", "sample"),
    [
        (WON, {}, [40, 20, 30]),
        ("won,bid\nY,40\nN,20\nN,2\n", {}, [40, 20, 2]),
        ("lot,condition,price\n1,good,50\n2,good,60\n3,average,40\n", {}, [50, 60, 40]),
        ("lot,condition,price\n1,good,50\n2,good,30\n3,average,40\n", {}, [50, 30, 40]),
        ("who,bid\na,50\nTotal,40\nb,60\n", {}, [50, 40, 60]),
        (NAMES + "Max,35\n", {}, [10, 20, 35, 35]),
        (LOTS + "Total,65\n", {"keep_all_rows": True}, [10, 20, 35, 65]),
        ('bid\nUS $12.50\n"400\n"\n', {}, [12.5, 400]),
        ("bid\n10 zł\n".encode("cp1250"), {"encoding": "cp1250"}, [10]),
        (SURVEY, {"column": "Q1", "skip_rows": [2, 3]}, [10, 25]),
        (gzip.compress(LOTS.encode(), mtime=0), {}, [10, 20, 35]),
        ("offer\nUnsold\n999.00\n-1\n7\n", {"missing": ["unsold", 999, -1]}, [7]),
        ("item,bid\npen,3\nink,oops\nPen ,4\n", {"where": {"item": "pen"}}, [3, 4]),
        ("bid_1,bid_2\n1,2\n4,\n", {"column": ["bid_1", "bid_2"]}, [1, 2, 4]),
        ("bid_1,bid_2\n1,2\n4,\n", {"column": "bid_1,bid_2"}, [1, 2, 4]),
        ("value,count\n5,2\n9,1\nInsgesamt,3\n", {}, [5, 5, 9]),
        ("lot,Winning bid\n17,5\n4,9\n", {}, [5, 9]),
    ],
    ids=lambda x: str(x)[:30],
)
def test_the_sample_is_read(content, options, sample):
    assert read(content, **options).sample == tuple(sample)


@pytest.mark.parametrize("label", ["Total amount", "Gesamtergebnis", "Total général", "Yhteensä"])
def test_a_total_in_any_language_is_left_out_by_row(label):
    found = read(f"{LOTS}{label},65\nMittelwert,21.67\n")
    assert (found.sample, found.left_out) == ((10, 20, 35), {"totals": (5, 6)})
    assert "of totals: rows 5, 6" in str(found)


def test_a_bid_that_equals_a_sum_is_reported():
    found = read(LOTS + "4,65\n")
    assert found.sample == (10, 20, 35, 65)
    assert "row 5 was kept" in str(found)


@pytest.mark.parametrize("name", ["prob", "n", "share", "quantity", "respondents"])
def test_possible_counts_are_reported_as_unused(name):
    assert f"'{name}' unused" in str(read(f"price,{name}\n10,9\n50,1\n"))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (NAMES + "Gesamtergebnis,65\n", {}, "--skip-rows 5.*--keep-all-rows"),
        (LOTS + "Total,70\n", {}, "does not add up"),
        *(
            (f"{n},total_pr\n20,51.55\n13,37.04\n", {}, "--column")
            for n in ("n_bids", "bid_id", "Bid Count", "bids")
        ),
        ("price,probability\n10,0.9\n20,0.5\n50,0.1\n", {}, "demand curve"),
        (workbook([["bid"], [10], ["=A2*5"], [20]]), {}, "row 3.*recalculate and save"),
        ("bid\n10 zł\n".encode("cp1250"), {}, "--encoding"),
        (SURVEY, {"column": "Q1"}, "--skip-rows 2,3"),
        (b"PAR1\x15\x04", {}, "Parquet"),
        ('[{"bid": 10}]', {}, "JSON"),
        ('bin,count\n"(0, 10]",4\n', {}, "is a bin"),
        ("bin,count\n(0, 10],4\n", {}, "is a bin"),
        (gzip.compress(LOTS.encode(), mtime=0)[:-9], {}, "cannot be read"),
        (NAMES + "Dan,1,5\n", {"where": {"who": "Ann"}}, "row 5: it has 3 cells"),
        (LOTS + "4,Unsold\n", {}, "row 5.*--missing"),
        (NAMES, {"where": {"who": "Anne"}}, "did you mean 'Ann'"),
        (WON + "d,5,maybe\n", {"censored_column": "won"}, "row 5.*neither yes nor no"),
    ],
    ids=lambda x: ascii(x)[:12],
)
def test_a_question_is_short_and_names_the_remedy(content, options, message):
    with pytest.raises(rm.FileError, match=message) as caught:
        read(content, **options)
    assert len(str(caught.value)) < 300


def test_percentages_are_shares_and_no_sample():
    found = read("price,probability\n10,90%\n50,10%\n")
    assert found.distribution.probabilities == pytest.approx([0.9, 0.1])
    assert found.sample is None


def test_hidden_rows_are_reported_and_merged_keys_read():
    def change(page):
        page.merge_cells("A2:A3")
        page.row_dimensions[4].hidden = True

    content = workbook([["lot", "bid"], ["x", 10], [None, 25], ["y", 7]], change)
    found = read(content, highest_per="lot")
    assert (found.sample, found.missing_key) == ((25, 7), 0)
    assert "hidden in the worksheet, but read: row 4" in str(found)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_data_frame(library):
    table = pytest.importorskip(library).DataFrame
    frame = table({"item": ["pen", "ink", "pen"], "bid": [1.234, 5.0, None]})
    found = rm.read_bids(frame, where={"item": "pen"})
    assert (found.sample, found.left_out) == ((1.234,), {"filtered": (3,), "missing_value": (4,)})
    assert rm.read_bids(frame["bid"]).sample == (1.234, 5)
    keys, bids = [Decimal(2**60), Decimal(2**60 + 1)], [Decimal("1.200"), Decimal("950.000")]
    assert rm.read_bids(table({"id": keys, "bid": bids}), highest_per="id").sample == (1.2, 950)


def test_a_long_table_agrees_with_a_plain_loop():
    source, lines, highest, gaps = random.Random(0), ["lot,who,bid"], {}, []
    for number in range(2, 3 * cells.TOP_ROWS):
        key, bid = (source.randrange(30), source.choice("abc")), source.randrange(500)
        if number in (cells.TOP_ROWS + 1, cells.TOP_ROWS + 9):
            lines.append("{},{}".format(*key))
            gaps.append(number)
        elif number == cells.TOP_ROWS + 2:
            lines.append("")
        else:
            lines.append("{},{},{}".format(*key, bid))
            highest[key] = max(highest.get(key, (0, 0)), (bid, number))
    total = sum(int(line.split(",")[2]) for line in lines[1:] if line.count(",") == 2)
    found = read("\n".join([*lines, f",Total,{total}"]), highest_per="lot,who")
    assert found.sample == tuple(bid for bid, _ in sorted(highest.values(), key=lambda x: x[1]))
    assert found.left_out == {"totals": (len(lines) + 1,), "missing_value": tuple(gaps)}
    with pytest.raises(rm.FileError, match=f"row {len(lines) + 1}: it has 4 cells"):
        read("\n".join([*lines, "1,a,2,3"]))


def test_offers_and_censored_bids():
    offers = read("price,took\n10,yes\n10,1\n20,TRUE\n20,n\n", accepted_column="took")
    censored = read("bid,won\n10,N\n20,Y\n30,N\n40,N\n", censored_column="won")
    assert offers.distribution == rm.Distribution([10, 20], [0.5, 0.5])
    assert censored.distribution.probabilities == pytest.approx([1 / 4, 3 / 8, 3 / 8])
    assert offers.sample is censored.sample is None


def test_too_many_rows_are_refused_before_they_are_parsed():
    with pytest.raises(rm.TooLargeError, match="histogram"):
        read(b"bid\n" + b"1\n" * cells.MOST_ROWS + b'"unclosed\n')


def test_the_commands_read_standard_input(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("item,bid\npen,20\nink,9\npen,999\n"))
    saved = str(tmp_path / "design.json")
    options = "--bids - --where item=pen --missing 999 --buyers 3 --units 3 --json --save"
    assert not main(["design", *options.split(), saved])
    account = json.loads(capsys.readouterr().out)["bids"]
    assert account["left_out"] == {"filtered": [3], "missing_value": [4]}
    monkeypatch.setattr("sys.stdin", io.StringIO(WON + "Total,90,\n"))
    assert not main(["run", saved, "--bids", "-", "--json"])
    shown, notes = capsys.readouterr()
    assert json.loads(shown)["winners"] == [0, 1, 2]
    assert "of totals: row 5" in notes


@pytest.mark.parametrize("row", ["Dan,35", "Insgesamt,99"])
def test_a_label_that_stands_out_is_kept_and_reported(row):
    found = read(LOTS + row)
    assert (found.values, "row 5 was kept" in str(found)) == (4, True)


def test_a_near_miss_of_a_condition_is_reported():
    found = read("item,bid\npen,3\npen.,4\n\uff50en,5\nink,6\n", where={"item": "pen"})
    assert found.sample == (3, 5)
    assert found.notes == ("not chosen, though spelt much the same: ['pen.']",)


def test_a_sum_below_its_label_is_a_question():
    with pytest.raises(rm.FileError, match="row 6: it looks like the total"):
        read("bid\n10\n20\n35\nTotal\n65\n")


def test_the_repr_is_a_screenful_with_the_notes():
    assert "row 5 was kept" in repr(read(LOTS + "4,65\n"))
    assert len(repr(read("lot,bid\n" + "".join(f"{n},{n}\n{n},\n" for n in range(999))))) < 500
