"""The rule of each built-in mechanism, as a person would carry it out.

A rule is a list of sentences and tables. A table makes its rows only when they are asked for, so a
mechanism of any size prints at once, with an even selection of them. Amounts have every digit.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from riskmech.mechanisms import capabilities
from riskmech.mechanisms.adaptive import AdaptivePrices
from riskmech.mechanisms.alaei import AlaeiPrices
from riskmech.mechanisms.copies import ObliviousPricing
from riskmech.mechanisms.histogram import Basket, HistogramAuction
from riskmech.mechanisms.items import ItemPrices, RandomItemPrices
from riskmech.mechanisms.lookahead import LookaheadAuction
from riskmech.mechanisms.menus import NO_SALE, BuyerOutcome, Menu
from riskmech.mechanisms.posted import PostedPrices, PriceLottery, RandomPrices
from riskmech.mechanisms.priority import PriorityLottery
from riskmech.mechanisms.ranked import RankedAuction
from riskmech.mechanisms.sequential import Rounds, Sequential
from riskmech.mechanisms.standard import FirstPriceEquilibrium, SecondPrice
from riskmech.mechanisms.tabulated import Insured, OutcomeTable, PriceTable, RiskTransfer
from riskmech.mechanisms.wording import Rule, Table, money, price_text, rule_of
from riskmech.model.arrays import Bools
from riskmech.model.outcome import Outcome
from riskmech.model.tolerances import AGREEMENT, STEP_ROUNDING

_T = TypeVar("_T")
_Key = TypeVar("_Key", bound=Hashable)

ROUNDED = "Round each bid down to one in the table; a lower bid stays out."

# Phrases.


def _buyers(members: Iterable[int]) -> str:
    """Buyers in order, with neighbours as a range."""
    runs = itertools.groupby(enumerate(members), lambda pair: pair[1] - pair[0])
    spans = ([buyer for _, buyer in run] for _, run in runs)
    return ", ".join(f"{own[0]}-{own[-1]}" if own[1:] else str(own[0]) for own in spans)


def _sharing(entries: Iterable[_Key]) -> dict[_Key, str]:
    """Each distinct entry, with the buyers who have it."""
    members = defaultdict(list)
    for buyer, entry in enumerate(entries):
        members[entry].append(buyer)
    return {entry: _buyers(own) for entry, own in members.items()}


def _until_sold(units: int | None) -> str:
    return {None: "", 1: ", until the unit is sold"}.get(units, f", until {units or 0:,} are sold")


def _lottery(pairs: Iterable[tuple[float, _T]], text: Callable[[_T], str]) -> str:
    """Prizes with their chances, without those whose chance is only rounding."""
    kept = [(chance, text(prize)) for chance, prize in pairs if chance > AGREEMENT]
    if len(kept) == 1:
        return kept[0][1]
    return " / ".join(f"{100 * chance:.6g}%: {prize}" for chance, prize in kept)


def _random_price(lottery: PriceLottery) -> str:
    return _lottery(zip(lottery.probabilities, lottery.prices, strict=True), price_text)


# Posted prices.


@capabilities.rule.register(PostedPrices)
def _posted(mechanism: PostedPrices) -> Rule:
    runs = itertools.groupby(mechanism.order, mechanism.prices.__getitem__)
    return [
        f"Go down the list, and offer each buyer its price{_until_sold(mechanism.units)}.",
        Table.of(("buyers", "price"), [(_buyers(own), price_text(price)) for price, own in runs]),
    ]


@capabilities.rule.register(RandomPrices)
def _random(mechanism: RandomPrices) -> Rule:
    rows = [(who, _random_price(own)) for own, who in _sharing(mechanism.lotteries).items()]
    return [
        f"Draw a price for each buyer. Offer the highest first{_until_sold(mechanism.units)}.",
        Table.of(("buyers", "price"), rows),
    ]


@capabilities.rule.register(AdaptivePrices)
def _adaptive(mechanism: AdaptivePrices) -> Rule:
    units, reachable = mechanism.units, _reachable_states(mechanism)

    def cell(turn: int, sold: int, whole: bool) -> str:
        prices = mechanism.prices[mechanism.order[turn]][sold]
        levels = np.flatnonzero(reachable(turn)[sold]).tolist()
        steps = [next(run) for _, run in itertools.groupby(levels, prices.__getitem__)]
        if len(steps) > 1 and whole:
            return ", ".join(
                f"{price_text(prices[at])} from {money(mechanism.levels[at])}" for at in steps
            )
        offers = sorted({prices[at] for at in steps})
        return " to ".join(map(price_text, offers[:1] + offers[1:][-1:]))

    def row(turn: int, whole: bool) -> list[str]:
        cells = (cell(turn, sold, whole) for sold in range(units))
        return [f"{turn + 1:,} (buyer {mechanism.order[turn]})", *cells]

    header = ["period", *(f"{units - sold} left" for sold in range(units))]
    rule: Rule = ["In each period, offer its buyer the price for the units that are left."]
    if len(mechanism.levels) > 1:
        earned = "profit" if mechanism.cost else "revenue"
        rule.append(
            f"Where there are several, the price depends on the {earned} so far. Record that as "
            f"the nearest of the mechanism's {len(mechanism.levels):,} levels after each sale."
        )
    return [*rule, Table(header, len(mechanism.order), row)]


def _reachable_states(mechanism: AdaptivePrices) -> Callable[[int], Bools]:
    """For a period, units sold × levels: the states that some earlier bids lead to."""
    units, width = mechanism.units, len(mechanism.levels)
    if width == 1:
        return lambda turn: (np.arange(units) <= turn)[:, None]
    tables = [np.eye(1, units * width, dtype=bool).reshape(units, width)]
    for buyer in mechanism.order[:-1]:
        prices, after = np.array(mechanism.prices[buyer]), tables[-1].copy()
        sold, levels = np.nonzero((tables[-1] & np.isfinite(prices))[:-1])
        after[sold + 1, mechanism.level_after(levels, prices[sold, levels])] = True
        tables.append(after)
    return tables.__getitem__


@capabilities.rule.register(ItemPrices, RandomItemPrices, ObliviousPricing)
def _items(mechanism: ItemPrices | RandomItemPrices | ObliviousPricing) -> Rule:
    table, order = mechanism.lotteries, mechanism.order
    header = ["buyer", *(f"item {item}" for item in range(len(table[0])))]
    choice = "the remaining item that it likes best at these prices, or none"
    if isinstance(mechanism, ObliviousPricing):
        choice = "the remaining item, of those that it accepts, that is worst for the seller"
    return [
        f"Go down the list, and let each buyer take {choice}.",
        Table.of(header, [(str(buyer), *map(_random_price, table[buyer])) for buyer in order]),
    ]


@capabilities.rule.register(AlaeiPrices)
def _alaei(mechanism: AlaeiPrices) -> Rule:
    buyers, items = np.shape(mechanism.openings)

    def row(at: int, _: bool) -> list[str]:
        i, j = divmod(at, items)
        opening, price = mechanism.openings[i][j], _random_price(mechanism.lotteries[i][j])
        return [str(i), str(j), f"{100 * opening:.6g}%", price, money(mechanism.revenues[i][j])]

    return [
        "Call the buyers in order. For each, open every unsold item by a draw of its own.",
        "Draw the open items' prices. Withdraw any below half the sum of all open items' amounts.",
        "Let the buyer take the item that it likes best at the prices that are left, or none.",
        Table(("buyer", "item", "chance to open", "price", "amount"), buyers * items, row),
    ]


# Auctions.


@capabilities.rule.register(SecondPrice)
def _second_price(mechanism: SecondPrice) -> Rule:
    return [
        f"Serve the highest bids that reach the reserve of {price_text(mechanism.reserve)}"
        f"{_until_sold(mechanism.units)}.",
        "Each winner pays the highest losing bid, or the reserve if that is more.",
    ]


@capabilities.rule.register(LookaheadAuction)
def _lookahead(mechanism: LookaheadAuction) -> Rule:
    rows = zip(map(money, mechanism.losing_bids), map(price_text, mechanism.reserves), strict=True)
    return [
        f"Set aside the {mechanism.units:,} highest bids, and look up the next (0 if none).",
        "Offer each of those bidders the greater of that losing bid and its reserve.",
        Table.of(("losing bid from", "reserve"), list(rows)),
    ]


@capabilities.rule.register(FirstPriceEquilibrium)
def _first_price(mechanism: FirstPriceEquilibrium) -> Rule:
    rows = zip(map(money, mechanism.values), map(money, mechanism.bids), strict=True)
    return [
        f"{ROUNDED} Serve the highest{_until_sold(mechanism.units)}, with ties by lot.",
        Table.of(("bid", "a winner pays"), list(rows)),
    ]


@capabilities.rule.register(RankedAuction)
def _ranked(mechanism: RankedAuction) -> Rule:
    kinds = _sharing(mechanism.scoring_rules)
    scores = sorted({score for own in kinds for score in own.scores})
    priorities = {score: str(place) for place, score in enumerate(scores, start=1)}
    rows = [
        (who, money(threshold), priorities[score])
        for own, who in kinds.items()
        for threshold, score in zip(own.thresholds, own.scores, strict=True)
    ]
    return [
        ROUNDED,
        f"Serve the highest priorities{_until_sold(mechanism.units)}. Ties go to the lower index.",
        "Each winner pays the least bid in the table with which it would still have won.",
        Table.of(("buyers", "bid", "priority"), rows),
    ]


def _bids(supports: Sequence[Sequence[float]], number: int) -> str:
    """The bids of one profile, where the last buyer's changes fastest."""
    levels = np.unravel_index(number, list(map(len, supports))) if supports else ()
    return ", ".join(money(own[int(at)]) for own, at in zip(supports, levels, strict=True))


@capabilities.rule.register(PriceTable)
def _price_table(mechanism: PriceTable) -> Rule:
    cases = [(i, case) for i, own in enumerate(mechanism.prices) for case in range(len(own))]

    def row(at: int, _: bool) -> list[str]:
        buyer, case = cases[at]
        others = mechanism.supports[:buyer] + mechanism.supports[buyer + 1 :]
        return [str(buyer), _bids(others, case), price_text(mechanism.prices[buyer][case])]

    return [
        "Look up each buyer's price by the others' bids, rounded down to the table or up to its",
        "lowest. Sell a unit at that price to each buyer whose bid reaches it.",
        Table(("buyer", "the others' bids", "price"), len(cases), row),
    ]


@capabilities.rule.register(HistogramAuction)
def _histogram(mechanism: HistogramAuction) -> Rule:
    groups = _sharing(mechanism.classes)
    types = [
        money(value) + f" of buyers {groups[number]}" * (len(groups) > 1)
        for number, support in enumerate(mechanism.supports)
        for value in support
    ]

    def sales(basket: Basket) -> str:
        counted = Counter(sorted(basket, reverse=True)).items()
        parts = (f"{n} at {money(price)} (bid {types[t]})" for (t, price), n in counted)
        return ", ".join(parts) or "none"

    def row(at: int, _: bool) -> list[str]:
        counts = zip(mechanism._histograms[at].tolist(), types, strict=True)
        bids = ", ".join(f"{count} × {bid}" for count, bid in counts if count)
        return [bids, _lottery(mechanism.lotteries[at], sales)]

    return [
        ROUNDED.replace("stays out", "counts as the lowest, and never wins"),
        "Count the bids, and make the sales of that row. Among equal bids, choose winners by lot.",
        Table(("bids", "sales"), len(mechanism.lotteries), row),
    ]


# Menus and lotteries.


def _deal(own: BuyerOutcome) -> str:
    if own == NO_SALE:
        return "nothing"
    return f"{'a unit for' if own.wins else 'no unit, and pays'} {money(own.payment)}"


def _offer(menu: Menu, level: int) -> str:
    """The lottery of one bid. A chance as small as rounding is listed only if it has a purpose."""
    lottery = menu.lottery(menu.values[level])
    usual = max(abs(own.payment) for chance, own in lottery if chance > AGREEMENT)
    text = _lottery(lottery, _deal)
    for chance, own in lottery:
        if chance > AGREEMENT:
            continue
        is_ruinous = level > 0 and own.payment > menu.values[level - 1]
        if is_ruinous and chance > STEP_ROUNDING:
            text += f"; a {chance:.0e} chance of {_deal(own)} deters lower values from this bid"
        elif chance * abs(own.payment) > AGREEMENT * (usual or menu.values[-1]):
            text += f"; a {chance:.3e} chance of {_deal(own)}"
    return text


def _menus(menus: Iterable[tuple[Menu, str]], heading: str = "gets") -> Table:
    cases = [(who, menu, level) for menu, who in menus for level in range(len(menu.values))]

    def row(at: int, _: bool) -> list[str]:
        who, menu, level = cases[at]
        return [who, money(menu.values[level]), _offer(menu, level)]

    return Table(("buyers", "bid", heading), len(cases), row)


@capabilities.rule.register(Menu)
def _menu(menu: Menu) -> Rule:
    return [ROUNDED, _menus([(menu, "any")])]


@capabilities.rule.register(Sequential, Rounds)
def _sequence(mechanism: Sequential | Rounds) -> Rule:
    if isinstance(mechanism, Sequential):
        calling = f"Call the buyers in the order {_buyers(mechanism.order)}"
    elif mechanism.rounds:
        rounds = f"{mechanism.rounds:,}"
        calling = f"In each of {rounds} rounds, call each waiting buyer with chance 1/{rounds}"
    else:
        calling = "Pick each buyer with chance 1 − 1/e, and call those in a random order"
    return [
        f"{calling}{_until_sold(mechanism.units)}.",
        f"{ROUNDED} Draw what a called buyer gets.",
        _menus(_sharing(mechanism.menus).items()),
    ]


@capabilities.rule.register(PriorityLottery)
def _priority(mechanism: PriorityLottery) -> Rule:
    groups = _sharing(mechanism.groups)
    names = [
        money(value) + f" of {groups.get(group)}" * (len(groups) > 1)
        for group, menu in enumerate(mechanism.chosen)
        for value in menu.values
    ]
    chances = mechanism.probabilities
    drawn = sorted(np.flatnonzero(chances).tolist(), key=chances.__getitem__, reverse=True)

    def row(at: int, _: bool) -> list[str]:
        ranks = list(itertools.chain(*mechanism.rankings[drawn[at]]))
        ties = itertools.groupby(np.argsort(ranks, kind="stable").tolist(), ranks.__getitem__)
        places = (" = ".join(names[pair] for pair in tied) for _, tied in ties)
        return [f"{100 * chances[drawn[at]]:.6g}%", " > ".join(places)]

    rule: Rule = [
        f"{ROUNDED} Draw a ranking of the bids.",
        Table(("chance", "ranking"), len(drawn), row),
        f"Choose the {mechanism.units:,} best bids, with ties by lot, and draw what each one gets.",
        _menus(((mechanism.chosen[group], who) for group, who in groups.items()), "if chosen"),
    ]
    if any(menu.chances.any() for menu in mechanism.passed_over):
        others = ((mechanism.passed_over[group], who) for group, who in groups.items())
        rule.append(_menus(others, "if passed over"))
    return rule


@capabilities.rule.register(OutcomeTable)
def _outcome_table(mechanism: OutcomeTable) -> Rule:
    def deals(outcome: Outcome) -> str:
        own = (BuyerOutcome(i in outcome.winners, paid) for i, paid in enumerate(outcome.payments))
        parts = (f"{buyer} gets {_deal(deal)}" for buyer, deal in enumerate(own) if deal != NO_SALE)
        return ", ".join(parts) or "no sale"

    def row(at: int, _: bool) -> list[str]:
        lottery = mechanism.lotteries[at]
        rare = (f"; a {p:.0e} chance of {deals(o)}" for p, o in lottery if _is_deterrent(p, o))
        return [_bids(mechanism.supports, at), _lottery(lottery, deals) + "".join(rare)]

    return [
        f"{ROUNDED} Draw the outcome of their row.",
        Table(("bids", "outcome, by buyer"), len(mechanism.lotteries), row),
    ]


def _is_deterrent(chance: float, outcome: Outcome) -> bool:
    """Whether an outcome is too rare for `_lottery` to list, and yet no rounding."""
    return 10 * STEP_ROUNDING < chance <= AGREEMENT and any(outcome.payments)


@capabilities.rule.register(Insured, RiskTransfer)
def _repaid(mechanism: Insured | RiskTransfer) -> Rule:
    if isinstance(mechanism, Insured):
        header, columns = ("if it wins", "if it loses"), (mechanism.winning, mechanism.losing)
        paying = "Each buyer pays the amount for its bid."
    else:
        means = zip(mechanism.interim, mechanism.means, strict=True)
        rebates = tuple(tuple(paid - mean for paid in own) for own, mean in means)
        header, columns = ("charge", "rebate"), (mechanism.interim, rebates)
        paying = "Each buyer pays its charge, less the rebate of the next buyer, in a circle."
    rows = [
        (who, *map(money, amounts))
        for own, who in _sharing(zip(mechanism.supports, *columns, strict=True)).items()
        for amounts in zip(*own, strict=True)
    ]
    return [
        f"{ROUNDED} {paying}",
        Table.of(("buyers", "bid", *header), rows),
        "The winners are those of this rule, whose own payments do not count:",
        *rule_of(mechanism.base),
    ]
