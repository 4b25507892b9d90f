"""Read a column of amounts as people write them, and refuse to guess where that matters.

One column uses one decimal mark. A cell such as 12,50 or 1.200,5 shows which; a cell such as 1,200
does not. If no cell shows it and some cell needs it, the user is asked.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

from riskmech.io.cells import Cell, is_missing
from riskmech.model.checks import LARGEST_AMOUNT
from riskmech.model.errors import InputError

_CODES = "USD EUR GBP CHF JPY CNY CAD AUD NZD SEK NOK DKK PLN CZK HUF INR BRL MXN ZAR RUB KRW"
_SIGNS = "".join(c for c in map(chr, range(0x20C1)) if unicodedata.category(c) == "Sc")
_CURRENCY = (
    rf"(?:[A-Z]{{1,3}} ?)?[{_SIGNS}]|{_CODES.replace(' ', '|')}"
    r"|kr\.?|zł|Kč|Fr\.?|Ft|Rs\.?|Rp|руб\.?|円|元"
)
_AMOUNT = re.compile(
    rf"(?P<before>{_CURRENCY})? ?\+?(?P<digits>[.,]?\d(?:[\d.,' ]{{0,60}}[\d.,])?)"
    rf"(?P<power>e[-+]?\d{{1,3}})? ?(?P<after>{_CURRENCY})?",
    re.IGNORECASE,
)
_FORMS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?P<g>[{other}' ])(\d{{2,3}}(?P=g))*\d{{3}})([{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"\d{1,60}(?:\.\d{1,2}|\.\d{4,60})?")
_BIN = re.compile(
    r"[\[(] ?-?[\d.]+ ?[,;] ?(?:[\d.]+|inf) ?[\])]|^\D?[\d.]+ ?(?:-|–|to) ?\D?[\d.]+$"
)


def refuse_bins(text: str) -> None:
    """Refuse a range of values, which does not say what the values in it were."""
    if found := _BIN.search(text):
        raise InputError(
            f"{found[0][:40]!r} is a bin, not a value; write each bin's lower end in its place"
        )


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).replace("’", "'").strip(" \t\r\n\u200b\u200e\ufeff")
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text
    return re.sub(r"(?<=\d)[.,][-–](?!\d)", "", text.strip("'\""))


def looks_numeric(cell: Cell) -> bool:
    """Whether a cell is meant as a number, valid or not."""
    return not isinstance(cell, str) or bool(_AMOUNT.fullmatch(_tidy(cell).lstrip("-−")))


def read_amounts(
    cells: Iterable[Cell],
    decimal: str | None,
    assumed: str | None,
    place: Callable[[Cell], str],
    remedy: Callable[[Cell], str],
    shares: bool,
) -> tuple[dict[Cell, float], str | None]:
    """The amount in each distinct cell, with NaN for a missing one, and the decimal mark if known.

    `decimal` is the user's choice. `assumed` applies if no cell shows the mark. `place` names the
    first row that holds a cell, and `remedy` advises on one that is no number. With `shares`,
    90% is 0.9.
    """
    amounts: dict[Cell, float] = {}
    pending: dict[Cell, tuple[str, str]] = {}
    shows: dict[str, Cell] = {}
    currencies: dict[str, Cell] = {}
    unclear = None

    def fault(cell: Cell, problem: str) -> InputError:
        return InputError(f"{place(cell)}: {str(cell)[:40]!r} {problem}")

    for cell in cells:
        if not isinstance(cell, str):
            if not 0 <= cell <= LARGEST_AMOUNT:
                raise fault(cell, "is out of range; bids and counts must be 0 or more, and finite")
            amounts[cell] = float(cell)
        elif _PLAIN.fullmatch(cell):
            amounts[cell] = float(cell)
            if "." not in shows and "." in cell:
                shows["."] = cell
        elif is_missing(cell):
            amounts[cell] = math.nan
        else:
            percent = shares and cell.rstrip().endswith("%")
            match = _AMOUNT.fullmatch(_tidy(cell.rstrip().removesuffix("%") if percent else cell))
            marks = [m for m, form in _FORMS.items() if match and form.fullmatch(match["digits"])]
            if not match or not marks:
                refuse_bins(cell)
                negative = re.search(r"^\W*[-−(]\W*\d|^\w{1,3} ?-\d|\d-$", cell)
                raise fault(
                    cell, f"is {'negative' if negative else 'not a number'}; {remedy(cell)}"
                )
            if sign := match["before"] or match["after"]:
                currencies.setdefault(_currency(sign), cell)
            pending[cell] = match["digits"], "e-2" if percent else match["power"] or ""
            if len(marks) == 1:
                shows.setdefault(marks[0], cell)
            elif unclear is None and re.search("[.,]", match["digits"]):
                unclear = cell

    if len(currencies) > 1:
        first, second, *_ = currencies.values()
        raise fault(second, f"is in another currency than {first!r}; convert them to one")
    mark = decimal or next(iter(shows), None)
    for other, cell in shows.items():
        if other != mark:
            source = "is set for this file" if decimal else f"{shows[str(mark)]!r} shows"
            raise fault(cell, f"does not fit the decimal mark {mark!r} that {source}; use one mark")
    if (
        mark is None
        and unclear is not None
        and (
            assumed is None
            or assumed not in str(unclear)
            or currencies  # money has no three decimals
            or any(amount >= 100 for amount in amounts.values())  # as in 950 beside 1.200
        )
    ):
        raise fault(
            unclear,
            "could have a decimal mark or a thousands separator; "
            "settle it with --decimal . or --decimal , (decimal= in Python)",
        )
    for cell, (digits, power) in pending.items():
        amounts[cell] = float(re.sub(rf"[^\d{mark or '.'}]", "", digits).replace(",", ".") + power)
        if amounts[cell] > LARGEST_AMOUNT:
            raise fault(cell, "is too large; use a larger unit of money")
    return amounts, mark


def _currency(sign: str) -> str:
    same = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥"}
    code = sign.upper().replace(" ", "").rstrip(".")
    return same.get(code, code)
