import hashlib
import json
import math
import os
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest
from attrs import frozen

import riskmech as rm
from riskmech.io import storage
from riskmech.model.records import RECORDS, saved_as
from tests import oracles
from tests.catalog import CATALOG, built
from tests.instances import AWKWARD, instance_a, lottery_sale
from tests.user_mechanisms import FIRST_PRICE

VERSION_1 = sorted((Path(__file__).parent / "version1").glob("*.json"))
VERSION_2 = sorted((Path(__file__).parent / "version2").glob("*.json"))

ADDED_SINCE_VERSION_1 = {
    "Design": dict.fromkeys(["cut_short", "certainty_equivalent", "certainty_equivalent_bound"]),
    "ConditionalCertificate": {"depth": None},
    "ProfileCertificate": {"reference": None},
    "Auction": {"cost": 0.0},
    "AdaptivePrices": {"cost": 0.0},
}


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def types_in(text):
    return set(re.findall(r'"type": "(\w+)"', text))


@pytest.mark.parametrize("name", CATALOG)
def test_the_round_trip_is_exact(name, tmp_path):
    for content in (built(name), CATALOG[name][0]):
        rm.save(content, tmp_path / "a.json")
        assert strict((tmp_path / "a.json").read_text())["version"] == 2
        assert rm.load(tmp_path / "a.json") == content


@pytest.mark.parametrize("name", [name for name in AWKWARD if "own utility" not in name])
def test_awkward_designs_come_back(name, tmp_path):
    for designer in (rm.design_posted_prices, rm.myerson, rm.design_sequential):
        design = designer(AWKWARD[name])
        rm.save(design, tmp_path / "a.json")
        strict((tmp_path / "a.json").read_text())
        assert rm.load(tmp_path / "a.json") == design


def test_a_crowd_is_written_once(tmp_path):
    crowd = rm.Auction(instance_a(1).buyers * 1000, 5)
    rm.save(crowd, tmp_path / "a.json")
    assert (tmp_path / "a.json").read_text().count("Distribution") == 3
    assert rm.read_instance(tmp_path / "a.json") == crowd


@pytest.mark.parametrize("path", VERSION_1, ids=lambda path: path.stem)
def test_version_1_files_still_open_whole(path, tmp_path):
    content = rm.load(path)
    rm.save(content, tmp_path / "again.json")
    expected = strict(path.read_text())["content"]
    tables = [expected]
    if isinstance(content, rm.Design):
        tables += [expected[key] for key in ("instance", "mechanism", "certificate")]
    for table in tables:
        table |= ADDED_SINCE_VERSION_1.get(table["type"], {})
    assert strict((tmp_path / "again.json").read_text())["content"] == expected


@pytest.mark.parametrize("path", VERSION_2, ids=lambda path: path.stem)
def test_version_2_files_open_whole(path, tmp_path):
    rm.save(rm.load(path), tmp_path / "again.json")
    assert strict((tmp_path / "again.json").read_text()) == strict(path.read_text())


def test_saved_designs_still_hold():
    designs = [own for own in map(rm.load, VERSION_1 + VERSION_2) if isinstance(own, rm.Design)]
    assert len(designs) > len(VERSION_2)
    for content in designs:
        truth = oracles.expected_utility(content.instance, content.mechanism)
        assert content.expected_utility == pytest.approx(truth)
        law = oracles.revenue_law(content.instance, content.mechanism)
        money = oracles.certainty_equivalent(content.instance.seller, law)
        assert content.certainty_equivalent == pytest.approx(money)
        assert 0 < content.money_ratio <= min(1, content.ratio + 1e-9)
        assert rm.recheck(content)


def test_a_saved_search_certificate_is_still_checked():
    design = rm.load(Path(__file__).parent / "version1" / "optimal-dsic.json")
    assert type(design.certificate).__name__ == "SearchCertificate"
    assert rm.check_certificate(design.instance, design.certificate) == (
        pytest.approx(design.upper_bound)
    )
    # It covers only universally truthful mechanisms, and so not the lottery that is worth 9.42.
    assert design.certificate.covers.truthfulness == "universal"
    assert rm.check_certificate(lottery_sale(), design.certificate) == pytest.approx(9.4)


def test_the_version_1_files_never_change():
    digest = hashlib.sha256(json.dumps([strict(p.read_text()) for p in VERSION_1]).encode())
    assert digest.hexdigest()[:16] == "6b0625f8912922f5"


def test_every_type_has_a_saved_file():
    text = "".join(path.read_text() for path in Path(__file__).parent.glob("version*/*.json"))
    assert types_in(text) == {own.name for own in RECORDS.values()}


def test_importing_the_package_registers_every_saved_class():
    sources = Path(rm.__file__).parent.rglob("*.py")
    declared = sum(len(re.findall(r"^@saved_as", p.read_text("utf-8"), re.M)) for p in sources)
    code = "from riskmech.model.records import RECORDS; print(len(RECORDS))"
    assert int(subprocess.check_output([sys.executable, "-c", code])) == declared


def test_a_renamed_class_with_a_new_field_opens_old_files(monkeypatch):
    monkeypatch.setattr(storage, "RECORDS", RECORDS.copy())
    monkeypatch.setattr("riskmech.model.records.RECORDS", storage.RECORDS)
    del storage.RECORDS[rm.SecondPrice]

    @saved_as("SecondPrice", "units", "reserve", "fee")
    @frozen
    class Vickrey:
        stock: int
        floor: float
        entry_fee: float

    steps = (*storage.MIGRATIONS, lambda table: table | {"fee": 0.5})
    monkeypatch.setattr(storage, "MIGRATIONS", steps)
    path = Path(__file__).parent / "version1" / "second-price.json"
    old = strict(path.read_text())["content"]
    assert rm.load(path) == Vickrey(old["units"], old["reserve"], 0.5)


def test_a_field_with_no_key_is_refused():
    @frozen
    class Fee:
        amount: float

    with pytest.raises(TypeError, match="a key for each field"):
        saved_as("Fee")(Fee)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: text.replace('"version": 2', '"version": 3'), "version 3.*upgrade"),
        (lambda text: text.replace("PostedPrices", "os.system"), "no type 'os.system'"),
        (lambda text: text.replace('"PostedPrices"', '"Linear"'), "does not belong here"),
        (lambda text: text.replace('"order"', '"ordre"'), "mechanism.*did you mean 'order'"),
        (lambda text: text.replace('"units": 2', '"units": 2.5'), "units.*whole number"),
        (lambda text: "{}", "not written by riskmech"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, spoil, message):
    rm.save(built("posted prices"), tmp_path / "a.json")
    (tmp_path / "a.json").write_text(spoil((tmp_path / "a.json").read_text()))
    with pytest.raises(rm.FileError, match=rf"a\.json: .*{message}"):
        rm.load(tmp_path / "a.json")


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


@pytest.mark.parametrize("path", VERSION_1 + VERSION_2, ids=lambda path: path.stem)
def test_any_one_wrong_entry_loads_or_gives_our_own_error(path, tmp_path):
    shuffle, refused = random.Random(0), 0
    for _ in range(40):
        document = json.loads(path.read_text())
        node, key = shuffle.choice(list(places(document)))
        node[key] = shuffle.choice([None, "x", -1, 99, [], {}, math.nan, [[1]], True])
        (tmp_path / "a.json").write_text(json.dumps(document))
        try:
            rm.load(tmp_path / "a.json")
        except rm.RiskmechError:
            refused += 1
    assert refused > 20


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "a.json"
    path.write_text("precious")
    for own in (FIRST_PRICE, AWKWARD["own utility"]):
        with pytest.raises(rm.InputError, match="cannot be saved"):
            rm.save(own, path)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(rm.FileError, match="No space left"):
        rm.save(instance_a(1), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


def test_save_names_the_real_mistake(tmp_path):
    design, path = built("posted prices"), tmp_path / "design.json"
    for name in (path, str(path)):
        with pytest.raises(rm.InputError, match=r"save\(content, path\)"):
            rm.save(name, design)
    for several in ([design], {"prices": design}):
        with pytest.raises(rm.InputError, match="a file of its own"):
            rm.save(several, path)
    with pytest.raises(rm.InputError, match="write_csv"):
        rm.save(rm.evaluate(design.instance, design.mechanism), path)
    assert not path.exists()


@pytest.mark.parametrize("read", [rm.load, rm.read_instance])
def test_a_table_of_bids_is_not_called_broken_toml(read, tmp_path):
    path = tmp_path / "bids.CSV"
    path.write_text("lot,bid\n1,20\n")
    with pytest.raises(rm.FileError, match="read_bids"):
        read(path)
    auction = built("posted prices").instance
    rm.save(auction, path)
    assert read(path) == auction
