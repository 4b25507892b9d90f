"""The dual of the linear program over the histograms H of types, where a type is (class, value).

A *sale* is a type with a positive price, from its class's values, that it accepts. The certificate
has a multiplier y for each H and each sale whose type is in H, in lexicographic order. Then

    max E V ≤ Σ over H of max over baskets of at most k sales of (Pr[H]·V(revenue) − Σ y)
            + Σ over rivals of max over prices (or no offer) of Σ H[type]·y over types that accept,

where H is the rivals with one more buyer of the type. V is U, or for a steep seller the affine
image of U with the value 0 and the slope 1 at the certificate's reference revenue.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache

from riskmech.analysis.bounds.histogram import HistogramCertificate
from riskmech.exact.arithmetic import Interval, rationals, require
from riskmech.exact.sale import Sale, aversion, from_score, score
from riskmech.model.utility import CRRA

Histogram = tuple[tuple[int, int, int], ...]
"""(class, index of the value, number of buyers) for each type that is present."""

Baskets = dict[tuple[int, int], int]
"""The least Σ y of a basket, by its number of sales and its revenue."""

LOWEST_V = -(10**300)
"""V is raised to this, which keeps the integers short and the bound valid."""


def histogram_bound(sale: Sale, certificate: HistogramCertificate) -> Fraction:
    """An upper end for the bound: in money for a steep seller, and else in utility."""
    reals = sale.reals
    reference = rationals([certificate.reference], "references")[0]
    histograms = _histograms(sale, len(certificate.multipliers))
    multipliers = map(reals.up, rationals(certificate.multipliers, "multipliers", signed=True))
    scale = math.lcm(*(price.denominator for price in sale.prices))
    prices = [[int(value * scale) for value in group.values] for group in sale.groups]

    @cache
    def centred_at(revenue: int) -> int:
        return centred(sale, reference, Fraction(revenue, scale))

    total = 0
    offers: dict[Histogram, dict[int, int]] = defaultdict(lambda: defaultdict(int))
    for histogram in histograms:
        baskets = {(0, 0): 0}
        for group, value, count in histogram:
            charges = {
                price: next(multipliers) for price in prices[group][: value + 1] if price > 0
            }
            baskets = extended(baskets, charges, count, sale.units)
            fewer = ((g, v, n - ((g, v) == (group, value))) for g, v, n in histogram)
            rivals = tuple(entry for entry in fewer if entry[2])
            for price, charge in charges.items():
                offers[rivals][price] += count * charge
        total += _best_basket(baskets, reals.ends(_chance(sale, histogram)), centred_at)
    total += sum(max(0, *gains.values()) for gains in offers.values())
    level = Fraction(total, reals.one)
    return centred_in_money(sale, reference, level) if aversion(sale.seller) else level


def _histograms(sale: Sale, listed: int) -> list[Histogram]:
    """Every histogram, once it is clear that they fit the multipliers and are few enough."""
    count = math.prod(math.comb(g.size + len(g.values) - 1, g.size) for g in sale.groups)
    types = sum(len(group.values) for group in sale.groups)
    require(bool(sale.scenarios) or count <= listed + 1, "the multipliers are for other histograms")
    sale.reals.afford("histograms", products=count * types, evaluations=count)
    by_class = [
        [
            tuple((at, value, n) for value, n in enumerate(counts) if n)
            for counts in _splits(group.size, len(group.values))
        ]
        for at, group in enumerate(sale.groups)
    ]
    histograms = [sum(parts, ()) for parts in itertools.product(*by_class)]
    links = baskets = 0
    for histogram in histograms:
        by_size = [1]
        for group, value, buyers in histogram:
            sales = sum(price > 0 for price in sale.groups[group].values[: value + 1])
            links += sales
            most = min(buyers, sale.units) if sales else 0
            grown = [0] * min(len(by_size) + most, sale.units + 1)
            for taken in range(most + 1):
                ways = math.comb(sales + taken - 1, taken) if taken else 1
                for size, earlier in enumerate(by_size[: len(grown) - taken]):
                    grown[size + taken] += earlier * ways
            by_size = grown
        baskets += sum(by_size)
        sale.reals.afford("baskets", states=baskets)
    require(links == listed, "the multipliers are for other histograms")
    revenues = math.comb(len(sale.prices) + sale.units, sale.units)
    sale.reals.afford("revenues", evaluations=min(baskets, revenues))
    return histograms


def _splits(buyers: int, values: int) -> Iterator[list[int]]:
    """Every way to share the buyers among the values, in lexicographic order."""
    for totals in itertools.combinations_with_replacement(range(buyers + 1), values - 1):
        yield [after - before for before, after in itertools.pairwise([0, *totals, buyers])]


def _chance(sale: Sale, histogram: Histogram) -> Interval:
    """Pr[H], which in each scenario is a product of multinomial terms."""
    total = sale.reals.number(0)
    for weight, groups in sale.scenarios or [(Fraction(1), sale.groups)]:
        chance, left = sale.reals.number(weight), [group.size for group in groups]
        for group, value, count in histogram:
            own = sale.reals.number(groups[group].chances[value])
            chance *= own**count * math.comb(left[group], count)
            left[group] -= count
        total += chance
    return total


def extended(baskets: Baskets, charges: dict[int, int], buyers: int, units: int) -> Baskets:
    """The baskets once so many buyers of one type may each be sold to, at any of its prices."""
    best, latest = dict(baskets), baskets
    for _ in range(min(buyers, units)):
        grown: Baskets = {}
        for (sold, revenue), charged in latest.items():
            if sold == units:
                continue
            for price, charge in charges.items():
                key, total = (sold + 1, revenue + price), charged + charge
                if key not in best or total < best[key]:
                    best[key] = grown[key] = total
        latest = grown
    return best


def _best_basket(
    baskets: Baskets, chance: tuple[Fraction, Fraction], centred_at: Callable[[int], int]
) -> int:
    """An upper end for the greatest Pr[H]·V − Σ y."""
    low, high = (end.as_integer_ratio() for end in chance)
    scores = []
    for (_, revenue), charged in baskets.items():
        value = centred_at(revenue)
        numerator, denominator = high if value > 0 else low
        scores.append(-(-value * numerator // denominator) - charged)
    return max(scores)


def _ceiling(sale: Sale, reference: Fraction) -> Fraction:
    """The limit of a steep seller's V as revenue grows."""
    steepness = aversion(sale.seller)
    if isinstance(sale.seller, CRRA):
        return (Fraction(sale.seller.wealth) + reference) / steepness
    return 1 / steepness


def centred(sale: Sale, reference: Fraction, revenue: Fraction) -> int:
    """V = ceiling·(1 − e^(−a·(s(revenue) − s(reference)))) or U, rounded up to fixed point."""
    reals, seller = sale.reals, sale.seller
    if not aversion(seller):
        return reals.up(sale.utility(revenue))
    here, centre = (score(seller, reals, reals.number(x)) for x in (revenue, reference))
    loss = reals.exp(reals.number(aversion(seller)) * (centre - here))
    value = reals.number(_ceiling(sale, reference)) * (1 - loss)
    return LOWEST_V * reals.one if value.b < reals.number(LOWEST_V).a else reals.up(value)


def centred_in_money(sale: Sale, reference: Fraction, level: Fraction) -> Fraction:
    """An upper end for V⁻¹(level)."""
    reals, seller = sale.reals, sale.seller
    if (loss := 1 - level / _ceiling(sale, reference)) <= 0:
        return sale.top
    gain = -reals.log(reals.number(loss)) / reals.number(aversion(seller))
    money = from_score(seller, reals, score(seller, reals, reals.number(reference)) + gain)
    return min(max(reals.ends(money)[1], Fraction(0)), sale.top)
