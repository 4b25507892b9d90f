from pathlib import Path

import pytest

import riskmech as rm
from riskmech.cli.demo import gallery_sale
from riskmech.cli.options import parse_grid
from riskmech.io.instances import parse_utility

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
BUYER = "[[buyers]]\nvalues = [1, 2]\nweights = [1, 1]\n"


def test_the_examples_are_what_they_say():
    assert rm.read_instance(EXAMPLES / "gallery.toml") == gallery_sale()
    assert rm.read_instance(EXAMPLES / "rooms.toml").shape == (3, 3)
    last = rm.Buyer(rm.Distribution.from_pmf({30: 0.75, 90: 0.25}), rm.CARA(0.02))
    assert rm.read_instance(EXAMPLES / "cautious-buyers.json").buyers[2] == last


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding):
    text = "# café\n" + (EXAMPLES / "gallery.toml").read_text()
    (tmp_path / "sale.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert rm.read_instance(tmp_path / "sale.toml") == gallery_sale()


def test_notation():
    texts = ["Linear", "CARA: 0.5", "crra:1,9", "no-loss:capped:3", "piecewise:2=2,4=3"]
    assert list(map(parse_utility, texts)) == [
        rm.Linear(),
        rm.CARA(0.5),
        rm.CRRA(1, 9),
        rm.NoLoss(rm.Capped(3)),
        rm.PiecewiseLinear([(2, 2), (4, 3)]),
    ]
    assert parse_grid("0:0.3:0.1") == parse_grid("0,0.1,0.2,0.3") == [0, 0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", "unit = 1\n" + BUYER, "no key 'unit'; did you mean 'units'"),
        ("a.toml", BUYER, "'units' is missing"),
        ("a.toml", "units = 1\n" + BUYER.replace("weights", "wieghts"), r"buyers\[0\].*'weights'"),
        ("a.toml", "units = 1\n" + BUYER.replace("weights", "probabilities"), "sum to 2"),
        ("a.toml", "units = 1\n[[buyers]]\nvalues = [1, 2]", "do not describe a distribution"),
        ("a.toml", 'units = 1\nseller = "caraa:1"\n' + BUYER, "seller.*did you mean 'cara'"),
        ("a.toml", 'units = 1\nseller = "crra:1"\n' + BUYER, "write crra:GAMMA,WEALTH"),
        ("a.toml", "units = 1\n" + BUYER + "count = 1e9", "more than 1,000,000 buyers"),
        ("a.toml", "units = 1\n[[buyers]]\nitems = [{values = [1]}]", "remove the key 'units'"),
        ("a.toml", "units = ", "not valid TOML"),
        ("a.toml", "a" + ".a" * 100_000 + " = 1", "nested more than"),
        ("a.json", "[" * 100_000, "nested more than"),
        ("a.json", '{"units": 1, "units": 2}', "appears twice"),
        ("a.json", '{"units": 1, "buyers": [3]}', "expected a table"),
        ("a.json", '{"units": 1, "buyers": [{"samples": [NaN]}]}', "must be finite"),
        ("a.json", '{"units": 1, "buyers": [{"samples": [true]}]}', "true or false"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(rm.RiskmechError, match=f"{name}: .*{message}"):
        rm.read_instance(tmp_path / name)


def test_the_expected_class_is_checked(tmp_path):
    sale = rm.Auction([rm.Buyer(rm.Distribution([10], [1]))], 1)
    rm.save(rm.myerson(sale), tmp_path / "design.json")
    assert rm.read_instance(tmp_path / "design.json", rm.Auction) == sale
    with pytest.raises(rm.FileError, match=r"design\.json: it holds an Auction, not a Market"):
        rm.read_instance(tmp_path / "design.json", rm.Market)
    with pytest.raises(rm.InputError, match="kind must be a class"):
        rm.read_instance(tmp_path / "design.json", "auction")
