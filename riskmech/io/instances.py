"""Auctions and markets from TOML or JSON files that people write, and the notation inside them.

A utility is written `NAME:PARAMETERS`, as in `cara:0.01`, here and on the command line. Each
built-in class states its own notation. `gamble:SURE,PRIZE` stands for `utility_from_gamble`.
"""

from typing import Any, TypeVar, overload

import attrs

from riskmech.io.documents import MOST_BUYERS, buyer_count, read_document, require_kind, with_keys
from riskmech.io.files import MOST_DEPTH, PathLike, located, unknown
from riskmech.io.storage import from_document
from riskmech.model import checks
from riskmech.model.distribution import Distribution
from riskmech.model.errors import InputError, TooLargeError
from riskmech.model.instance import AnyInstance, Auction, Buyer, Market, Scenarios
from riskmech.model.utility import Utility, utility_classes, utility_from_gamble
from riskmech.model.utility_base import BuiltInUtility, Parsers

_I = TypeVar("_I", bound=AnyInstance)

_DISTRIBUTION_KEYS = ("values", "probabilities", "weights", "samples")
_GAMBLE = "gamble:SURE,PRIZE"


@overload
def read_instance(path: PathLike, kind: None = None) -> Any: ...
@overload
def read_instance(path: PathLike, kind: type[_I]) -> _I: ...
def read_instance(path: PathLike, kind: type | None = None) -> Any:
    """Read a sale from TOML or JSON. A saved instance or design will also do.

    The file has `buyers`, `units` (not in a market) and optionally `seller` and `cost`. A buyer has
    `values` with `probabilities` or `weights`, or else `samples`, and optionally `utility` and
    `count`. A buyer in a market has `items`, with one such distribution for each. For
    `Scenarios`, each entry of a list `scenarios` has a `probability` and its own `buyers`.

    Parameters
    ----------
    path : str or path
        The file to read.
    kind : type, optional
        `Auction` or `Market`, if the file must hold that. Without it, the result is typed `Any`, so
        a type checker lets every designer take it.

    Returns
    -------
    Auction or Market
        The instance.

    Raises
    ------
    FileError
        If the file cannot be read, describes no valid instance, or holds another class than `kind`.
    TooLargeError
        If there are more than a million buyers, or (buyer, item) pairs, or the file is too large.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import riskmech as rm
    >>> text = '''
    ... units = 1
    ... seller = "cara:0.1"
    ... buyers = [{values = [10, 40], probabilities = [0.7, 0.3], count = 2}]
    ... '''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sale.toml")
    ...     _ = path.write_text(text)
    ...     auction = rm.read_instance(path)
    >>> len(auction.buyers), auction.seller
    (2, CARA(a=0.1))
    """
    with located(path):
        document = read_document(path)
        content = from_document(document) if "format" in document else _instance(document)
        instance = getattr(content, "instance", content)
        if not isinstance(instance, Auction | Scenarios | Market):
            raise InputError("it holds a mechanism and no instance; give an instance or a design")
        require_kind(instance, kind)
        return instance


def _scenarios(document: dict[str, Any]) -> Scenarios:
    shared = dict(with_keys(document, ["scenarios", "units"], ["seller", "cost"]))
    auctions, chances = list[Any](), []
    for index, entry in enumerate(checks.listed(shared.pop("scenarios"), "scenarios")):
        with located(f"scenarios[{index}]"):
            with_keys(entry, ["probability", "buyers"], [])
            chances.append(checks.non_negative(entry["probability"], "probability"))
            auctions.append(_instance(shared | {"buyers": entry["buyers"]}))
            buyer_count(len(auctions) * len(auctions[-1].buyers), "buyers × scenarios")
    return Scenarios(auctions, chances)


def _instance(document: dict[str, Any]) -> AnyInstance:
    if "scenarios" in document:
        return _scenarios(document)
    with_keys(document, ["buyers"], ["units", "seller", "cost"])
    seller, entries = _utility(document, "seller"), checks.listed(document["buyers"], "buyers")
    is_market = any(isinstance(entry, dict) and "items" in entry for entry in entries)
    buyers: list[Any] = []
    for index, entry in enumerate(entries):
        with located(f"buyers[{index}]"):
            buyer = _items(entry) if is_market else _buyer(entry)
            buyers += [buyer] * buyer_count(entry.get("count", 1), "count", len(buyers))
            if is_market and len(buyers) * len(entry["items"]) > MOST_BUYERS:
                raise TooLargeError(f"buyers × items is more than {MOST_BUYERS:,}; use fewer")
    if not is_market:
        units = with_keys(document, ["buyers", "units"], ["seller", "cost"])["units"]
        return Auction(buyers, units, seller, cost=document.get("cost", 0.0))
    if "cost" in document:
        raise InputError("a market takes no cost; remove the key 'cost'")
    if "units" in document:
        raise InputError("a market has one of each item; remove the key 'units'")
    return Market(buyers, seller)


def _utility(table: dict[str, Any], key: str) -> Utility:
    with located(key):
        return parse_utility(table.get(key, "linear"))


def _buyer(entry: Any) -> Buyer:
    with_keys(entry, [], [*_DISTRIBUTION_KEYS, "count", "utility", "items"])
    return Buyer(_distribution(entry), _utility(entry, "utility"))


def _items(entry: Any) -> list[Distribution]:
    with_keys(entry, ["items"], ["count"])
    distributions = []
    for index, item in enumerate(checks.listed(entry["items"], "items")):
        with located(f"items[{index}]"):
            distributions.append(_distribution(with_keys(item, [], _DISTRIBUTION_KEYS)))
    return distributions


def _distribution(entry: dict[str, Any]) -> Distribution:
    table = {key: entry[key] for key in _DISTRIBUTION_KEYS if key in entry}
    for key, numbers in table.items():
        if isinstance(numbers, list) and any(isinstance(number, bool) for number in numbers):
            raise InputError(f"{key} holds true or false; write numbers")
    match list(table):
        case ["values", "probabilities"]:
            remedy = "make them add up, or name the key 'weights'"
            return Distribution(
                table["values"], checks.chances(table["probabilities"], "probabilities", remedy)
            )
        case ["values", "weights"]:
            return Distribution.from_weights(table["values"], table["weights"])
        case ["samples"]:
            return Distribution.from_samples(table["samples"])
        case ["values"] if len(checks.listed(table["values"], "values")) == 1:
            return Distribution(table["values"], [1.0])
    raise InputError(
        f"the keys {list(table)} do not describe a distribution; "
        "give values with probabilities or with weights, or give samples"
    )


def parse_numbers(text: str, separator: str = ",") -> list[float]:
    """Numbers with a separator between them."""
    try:
        return [float(part) for part in text.split(separator)] if text.strip() else []
    except ValueError:
        raise InputError(
            f"{text[:60]!r} is not a list of numbers; write them as in 1{separator}2.5"
        ) from None


def parse_utility(text: Any) -> BuiltInUtility:
    """A utility from a text such as `cara:0.005`."""
    if not isinstance(text, str):
        raise InputError(
            f'a utility is a text, but this is {text!r}; write one such as "cara:0.01"'
        )
    if text.count(":") > MOST_DEPTH:
        raise TooLargeError(f"it is nested more than {MOST_DEPTH} deep; flatten it")
    name, _, rest = (part.strip() for part in text.casefold().partition(":"))
    if name == "gamble":
        amounts = parse_numbers(rest)
        if len(amounts) != 2:
            raise _wrong_parameters(text, _GAMBLE)
        return utility_from_gamble(amounts[0], amounts[1])
    classes = utility_classes()
    if name not in classes:
        raise unknown("utility", name, [*classes, "gamble"])
    family: Any = classes[name]
    arguments = family._arguments(rest, Parsers(parse_numbers, parse_utility))
    if len(arguments) != len(attrs.fields(family)):
        raise _wrong_parameters(text, family._notation)
    utility: BuiltInUtility = family(*arguments)
    return utility


def _wrong_parameters(text: str, notation: str) -> InputError:
    return InputError(f"{text!r} has the wrong parameters; write {notation}")


def utility_notations() -> str:
    """Every way to write a utility, as a phrase for a help text."""
    return ", ".join(cls._notation for cls in utility_classes().values()) + f" or {_GAMBLE}"
