"""A small file is never much work, and every limit on files holds for reading and for writing."""

import datetime
import gzip
import io
import json
import tracemalloc
import zipfile

import openpyxl
import pytest

import riskmech as rm
from riskmech.io import documents
from riskmech.io.sheets import sheets

MIB = 2**20
MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
HEADER = '<row r="1"><c r="A1" t="inlineStr"><is><t>bid</t></is></c></row>'
SHEET = "xl/worksheets/sheet1.xml"
RELATIONS = "xl/_rels/workbook.xml.rels"
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
ONE = rm.Distribution([10], [1])


def workbook(
    rows, before="", after="", start="", strings="", packing=zipfile.ZIP_DEFLATED, calculation=""
):
    """A workbook whose worksheet has a header and then these rows of XML."""
    plain, stream = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(plain)
    with zipfile.ZipFile(plain) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    data = f"<sheetData>{HEADER}{rows}</sheetData>"
    parts[SHEET] = f"{start}<worksheet {MAIN}>{before}{data}{after}</worksheet>"
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace('fullCalcOnLoad="1"', calculation)
    parts["xl/strings.xml"] = f"<sst {MAIN}>{strings}</sst>"
    link = f'<Relationship Id="s" Type="{LINKS}/sharedStrings" Target="strings.xml"/></Rel'
    parts[RELATIONS] = parts[RELATIONS].replace("</Rel", link)
    with zipfile.ZipFile(stream, "w", packing) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return stream.getvalue()


def row(number, more=""):
    return f'<row r="{number}"><c r="A{number}"><v>7</v></c>{more.format(number)}</row>'


def rows(count, more=""):
    return "".join(row(number, more) for number in range(2, count + 2))


def read(content, *arguments, **options):
    return rm.read_bids(io.BytesIO(content), *arguments, **options)


def test_empty_cells_and_a_declared_size_add_nothing():
    content = workbook(rows(500, '<c r="XFD{}" s="0"/>'), '<dimension ref="A1:XFD1048576"/>')
    (sheet,) = sheets(io.BytesIO(content), [], None, None, None)
    assert list(sheet.rows()) == [["bid"], *[[7]] * 500]


def test_a_row_far_down_is_read():
    assert read(workbook(row(2) + row(1_048_577))).sample == (7, 7)


TOO_LARGE = {
    "a packed line of commas": lambda: gzip.compress(b"," * MIB) * 200,
    "packed rows": lambda: gzip.compress(b"bid\n") + gzip.compress(b"1\n" * MIB) * 9,
    "a line of commas": lambda: b"bid\n1" + b"," * (4 * MIB),
    "one column too many": lambda: b"bid" + b",x" * 16_384 + b"\n1\n",
    "a row of many lines": lambda: b"bid,x\n1,2\n1" + b',"\n"' * 16_384,
    "mixed line ends": lambda: b"bid\n1" + b"\r" * 10**7 + b"1",
    "padded XML": lambda: workbook(row(2) + " " * (9 * MIB)),
    "cells far to the right": lambda: workbook(rows(600, '<c r="XFD{}"><v>1</v></c>')),
    "one text many times": lambda: workbook(
        rows(500, '<c t="s"><v>0</v></c>'), strings=f"<si><t>{'x' * 30_000}</t></si>"
    ),
    "cells without end": lambda: workbook(row(2, "<c/>" * 16_384)),
    "a row past the limit": lambda: workbook(row(2) + row(10**12)),
    "nested XML": lambda: workbook(row(2), after="<a>" * 99 + "</a>" * 99),
    "many tall merges": lambda: workbook(
        row(2) + row(10**6), after='<mergeCell ref="A2:A1000000"/>' * 99
    ),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_what_would_expand_is_refused_in_little_memory(name):
    content = TOO_LARGE[name]()
    read(workbook(row(2)))  # so that no import is measured
    tracemalloc.start()
    try:
        with pytest.raises(rm.TooLargeError):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 64 * MIB
    finally:
        tracemalloc.stop()


def test_the_widest_table_is_read():
    assert read(b"bid" + b",x" * 16_383 + b"\n1\n2\n").sample == (1, 2)


@pytest.mark.parametrize(
    "options",
    [{"start": '<!DOCTYPE a [<!ENTITY b "c">]>'}, {"packing": zipfile.ZIP_BZIP2}],
    ids=["entities", "bzip2"],
)
def test_what_has_no_bound_is_no_workbook(options):
    with pytest.raises(rm.FileError, match="not a whole xlsx"):
        read(workbook(row(2), **options))


def test_a_formula_of_zero_is_doubted_only_if_a_calculation_is_asked_for():
    formula = '<row r="2"><c r="A2"><f>1-1</f><v>0</v></c></row>' + row(3)
    assert read(workbook(formula)).sample == (0, 7)
    with pytest.raises(rm.FileError, match="no saved result"):
        read(workbook(formula, calculation='fullCalcOnLoad="1"'))


def test_cells_are_those_that_openpyxl_reads():
    day = datetime.datetime(2024, 2, 29, 12)
    table = [["a & b", day, True], [None, 2**60, -1.5e-7], [], ["#N/A", day.time(), " 1"]]
    for epoch in (datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)):
        book, stream = openpyxl.Workbook(), io.BytesIO()
        book.epoch = epoch
        for own in table:
            book.active.append(own)
        book.save(stream)
        (sheet,) = sheets(io.BytesIO(stream.getvalue()), [], None, None, None)
        expected = [
            [str(x) for x in own if x is not None]
            for own in openpyxl.load_workbook(stream).active.values
        ]
        assert [[str(x) for x in own if x != ""] for own in sheet.rows()] == expected


def test_a_shared_text_is_joined_from_its_runs():
    strings = "<si><t/></si><si><r><t>1</t></r><r><t>2</t></r><rPh><t>3</t></rPh></si>"
    content = workbook('<row><c t="s"><v>1</v></c></row>', strings=strings)
    assert read(content).sample == (12,)


def test_a_count_cannot_make_a_huge_market(tmp_path):
    buyer = {"items": [{"values": [1]}] * 1_000, "count": 1_001}
    (tmp_path / "a.json").write_text(json.dumps({"buyers": [buyer]}))
    with pytest.raises(rm.TooLargeError, match="buyers × items"):
        rm.read_instance(tmp_path / "a.json")


def test_a_utility_cannot_be_nested_without_end(tmp_path):
    sale = {"buyers": [{"values": [1]}], "units": 1, "seller": "no-loss:" * 2_000 + "linear"}
    (tmp_path / "a.json").write_text(json.dumps(sale))
    with pytest.raises(rm.TooLargeError, match="nested"):
        rm.read_instance(tmp_path / "a.json")


def test_a_saved_file_of_a_million_and_one_buyers_is_refused(tmp_path):
    rm.save(rm.Auction([rm.Buyer(ONE)] * 2, 1), tmp_path / "a.json")
    document = json.loads((tmp_path / "a.json").read_text())
    document["content"]["buyers"]["index"] = [0] * 1_000_001
    (tmp_path / "a.json").write_text(json.dumps(document))
    for reader in (rm.load, rm.read_instance):
        with pytest.raises(rm.TooLargeError, match="1,000,000 buyers"):
            reader(tmp_path / "a.json")


@pytest.mark.parametrize(
    "build",
    [
        lambda n: rm.Auction([rm.Buyer(ONE)] * n, 1),
        lambda n: rm.Market([[ONE]] * n),
        lambda n: rm.PostedPrices([10] * n, 1),
        lambda n: rm.design_random_prices(rm.Auction([rm.Buyer(ONE)] * n, 1)).mechanism,
        lambda n: rm.myerson(rm.Auction([rm.Buyer(ONE)] * n, 1)).mechanism,
    ],
)
def test_saving_and_loading_have_one_limit_on_buyers(build, tmp_path, monkeypatch):
    rm.save(build(4), tmp_path / "old.json")
    monkeypatch.setattr(documents, "MOST_BUYERS", 3)
    rm.save(build(3), tmp_path / "a.json")
    with pytest.raises(rm.TooLargeError, match="3 buyers"):
        rm.save(build(4), tmp_path / "a.json")
    assert rm.load(tmp_path / "a.json") == build(3)
    with pytest.raises(rm.TooLargeError, match="3 buyers"):
        rm.load(tmp_path / "old.json")


def test_what_is_nested_too_deep_is_not_saved(tmp_path, monkeypatch):
    monkeypatch.setattr(documents, "MOST_DEPTH", 3)
    with pytest.raises(rm.TooLargeError, match="nested"):
        rm.save(rm.Auction([rm.Buyer(ONE)], 1), tmp_path / "a.json")


def test_a_file_is_loaded_under_any_name(tmp_path):
    rm.save(ONE, tmp_path / "a.toml")
    assert rm.load(tmp_path / "a.toml") == ONE


@pytest.mark.parametrize("name", ["a.toml", "a.txt"])
def test_the_limit_on_toml_does_not_depend_on_its_name(name, tmp_path):
    (tmp_path / name).write_text("#" * (16 * MIB + 1))
    with pytest.raises(rm.TooLargeError, match="16 MiB"):
        rm.read_instance(tmp_path / name)
