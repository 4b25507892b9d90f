"""Bounds on BIC mechanisms with ex post participation and no transfers to buyers.

A loser then pays nothing, and a winner who reports r pays some p ≤ r of the grid. With multipliers
λ(v, r) ≥ 0 on the incentive rows, and u in units of the utility of the top value, that win adds

    L(r, p) = (Σₛ λ(r, s)·u(r − p) − Σ over v ≠ r of λ(v, r)·u(v − p)) / Pr[r].

Every BIC mechanism has E Σ L ≥ 0, so OPT ≤ E max over outcomes of (U(revenue) + Σ L). A small sale
takes that maximum for each profile. A majorant (a, w) makes it a + the k highest of the scores
max over p of w(p) + L(r, p). With w(p) = p, that bounds the mean revenue, and so the money.

With no regard to incentives, revenue is at most the sum S of the k highest values. A CARA seller
has two bounds on that. One uses S ≤ k·t + Σ (v − t)⁺. The other is exact: let ℓ_c = e^(−a·v_c) for
the falling values v_c, and let F_c(j) be the expected loss from exactly j buyers above v_c. Then

    E e^(−aS) = Σ_c Σ_{j<k} F_c(j)·(ℓ_c^(k−j) − ℓ_{c−1}^(k−j)),    with no negative term.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

import numpy as np
from attrs import evolve

from riskmech.analysis.bounds.bic import BicCertificate, ProfileCertificate
from riskmech.analysis.bounds.menu_space import Terms
from riskmech.exact import histogram, majorants
from riskmech.exact.arithmetic import (
    Interval,
    UndecidedError,
    integers,
    normalized,
    rationals,
    require,
)
from riskmech.exact.sale import Group, Sale, aversion, payoff_utility, seller_of
from riskmech.model.instance import Auction, Buyer
from riskmech.model.utility import CARA


def menu_bound(sale: Sale, auction: Auction, certificate: BicCertificate) -> Fraction:
    """An upper end for the bound: on expected utility with a majorant, and else on revenue."""
    reals, grid = sale.reals, _grid(auction, certificate.terms)
    top = min(sale.top, sale.units * grid[-1])
    on_grid = evolve(sale, groups=[Group(1, grid, [])], top=top)
    if certificate.majorant:
        unit, (constant, surrogate) = Fraction(1), majorants.parts(on_grid, certificate.majorant)
    else:  # the multipliers are for the chord of U, and any slope gives a bound
        unit = reals.ends(sale.utility(top))[1] / top if top else Fraction(1)
        constant, surrogate = 0, integers(reals.up(unit * payment) for payment in grid)
    kinds = Counter(auction.buyers)
    require(len(kinds) == len(certificate.multipliers), "the multipliers are for other buyers")
    groups, scores = [], []
    for (buyer, size), multipliers in zip(kinds.items(), certificate.multipliers, strict=True):
        terms = _incentive_terms(sale, buyer, grid, multipliers)
        groups.append(_group(buyer, size))
        scores.append([max(np.add(surrogate[: len(own)], own)) for own in map(integers, terms)])
    relaxed = Fraction(constant, reals.one) + _top_sum(evolve(sale, groups=groups), scores)
    return relaxed if certificate.majorant else min(relaxed / unit, top)


def profile_bound(sale: Sale, auction: Auction, certificate: ProfileCertificate) -> Fraction:
    """An upper end for the bound: in money if a steep utility is centred, and else in utility."""
    reals, grid = sale.reals, _grid(auction, certificate.terms)
    require(len(auction.buyers) == len(certificate.multipliers), "it is for other buyers")
    is_centred = certificate.reference is not None and aversion(sale.seller) > 0
    reference = rationals([certificate.reference or 0.0], "references")[0]
    scale = math.lcm(*(payment.denominator for payment in grid))
    prices = [int(payment * scale) for payment in grid]
    buyers, outcomes = [], [1]
    for buyer, multipliers in zip(auction.buyers, certificate.multipliers, strict=True):
        terms = _incentive_terms(sale, buyer, grid, multipliers)
        charges = [{p: -term for p, term in zip(prices, own, strict=False)} for own in terms]
        buyers.append(list(zip(_group(buyer, 1).chances, charges, strict=True)))
        ways = integers([len(terms), sum(map(len, terms))])  # to lose and to win, at any value
        outcomes = np.convolve(integers(outcomes), ways)[: sale.units + 1].tolist()
    reals.afford("profiles and outcomes", products=3 * sum(outcomes))

    @cache
    def worth(revenue: int) -> int:
        amount = Fraction(revenue, scale)
        if is_centred:
            return histogram.centred(sale, reference, amount)
        return reals.up(sale.utility(amount))

    def expected_best(place: int, baskets: histogram.Baskets) -> Fraction:
        if place == len(buyers):
            return Fraction(max(worth(revenue) - own for (_, revenue), own in baskets.items()))
        return sum(
            chance * expected_best(place + 1, histogram.extended(baskets, own, 1, sale.units))
            for chance, own in buyers[place]
        ) + Fraction(0)

    level = expected_best(0, {(0, 0): 0}) / reals.one
    return histogram.centred_in_money(sale, reference, level) if is_centred else level


def _grid(auction: Auction, terms: Terms) -> list[Fraction]:
    require(not auction.cost, "a bound on menus takes no cost")
    if terms.participation != "ex_post" or terms.payments[0] < 0:
        raise UndecidedError("BIC bounds are covered with ex post participation and no transfers")
    for buyer in auction.buyers:
        seller_of(buyer.utility)  # refuses a custom utility, which may not even be hashable
    return rationals(terms.payments, "payments")


def _group(buyer: Buyer, size: int) -> Group:
    values = buyer.values
    return Group(
        size, list(map(Fraction, values.values)), normalized(values.probabilities, "chances")
    )


def _incentive_terms(
    sale: Sale, buyer: Buyer, grid: list[Fraction], given: Sequence[float]
) -> list[list[int]]:
    """For each report r, upper ends for L(r, p) in fixed point, at the payments p ≤ r."""
    reals, group = sale.reals, _group(buyer, 1)
    values, count = group.values, len(group.values)
    require(len(given) == count**2, "the multipliers are for other values")
    reals.afford("values and payments", states=10 * count * len(grid))
    square = np.reshape(given, (count, count))
    unit = payoff_utility(buyer.utility, reals, values[-1] or grid[-1]) or 1

    @cache
    def ends(payoff: Fraction) -> tuple[int, int]:
        level: Interval = payoff_utility(buyer.utility, reals, payoff)
        require(level is not None, "a misreport of utility −∞ has a multiplier")
        return reals.down(level / unit), reals.up(level / unit)

    terms = []
    for report, (value, chance) in enumerate(zip(values, group.chances, strict=True)):
        payments = [payment for payment in grid if payment <= value]
        own = sum(rationals(square[report][square[report] != 0].tolist(), "multipliers"))
        total = [own * ends(value - payment)[1] for payment in payments]
        for liar in set(np.flatnonzero(square[:, report]).tolist()) - {report}:
            weight = rationals([float(square[liar, report])], "multipliers")[0]
            gains = (weight * ends(values[liar] - payment)[0] for payment in payments)
            total = [term - gain for term, gain in zip(total, gains, strict=True)]
        terms.append([math.ceil(term / chance) for term in total])
    return terms


def _top_sum(sale: Sale, scores: list[list[int]]) -> Fraction:
    """An upper end for the k highest positive scores, given one for each value of each class."""
    laws = []
    for group, own in zip(sale.groups, scores, strict=True):
        pairs = sorted(zip(own, group.chances, strict=True), reverse=True)
        shares = itertools.accumulate((chance for _, chance in pairs), initial=Fraction(0))
        laws.append((sorted(own), [*shares][::-1]))
    return majorants.top_sum(sale, laws)


def surplus_bound(sale: Sale, claim: Fraction) -> Fraction:
    """An upper end for the certainty equivalent of S, by a quick formula if that meets a claim."""
    mean = _top_sum(sale, [list(map(sale.reals.up, group.values)) for group in sale.groups])
    if not isinstance(sale.seller, CARA):
        return mean
    quick = min(mean, threshold_bound(sale))
    return quick if quick <= claim else min(quick, _cara_surplus(sale.resolving(quick)))


def threshold_bound(sale: Sale) -> Fraction:
    """A CARA seller's certainty equivalent of k·t + Σ (v − t)⁺, at the best value t or at 0."""
    reals, a = sale.reals, aversion(sale.seller)
    tables = [(g.size, np.array(g.values, float), np.array(g.chances, float)) for g in sale.groups]

    def roughly(t: Fraction) -> float:
        return sale.units * float(t * a) - sum(
            size * np.logaddexp.reduce(np.log(masses) - float(a) * np.maximum(values - float(t), 0))
            for size, values, masses in tables
        )

    reals.afford("values", products=len(sale.prices) * sum(len(own[1]) for own in tables))
    thresholds = [Fraction(0), *sale.prices]
    threshold = thresholds[int(np.argmin(list(map(roughly, thresholds))))]
    total = reals.number(sale.units * threshold)
    for group in sale.groups:
        losses = (
            reals.exp(-reals.number(a * max(v - threshold, Fraction(0)))) for v in group.values
        )
        loss = sum(own * reals.number(q) for own, q in zip(losses, group.chances, strict=True))
        total -= group.size * reals.log(loss) / reals.number(a)
    return reals.ends(total)[1]


def _cara_surplus(sale: Sale) -> Fraction:
    """−log(E e^(−aS))/a, with every term of the loss rounded down."""
    reals, units, a, falling = sale.reals, sale.units, aversion(sale.seller), sale.prices[::-1]
    majorants.afford_counts(sale, len(falling))
    reals.afford("values and units", evaluations=len(falling) * (units + len(sale.groups)))
    losses = {value: reals.exp(-reals.number(a * value)) for value in falling}
    buyers = []
    for group in sale.groups:
        chances = dict(zip(group.values, group.chances, strict=True))
        masses = [chances.get(value, Fraction(0)) for value in falling]
        terms = (reals.number(q) * loss for q, loss in zip(masses, losses.values(), strict=True))
        above = [*itertools.accumulate(map(reals.down, terms), initial=0)][:-1]
        rest = [*itertools.accumulate(masses[::-1])][::-1]
        buyers.append([integers(map(reals.down, rest)), integers(above)])
    loss = 0
    for j, own in enumerate(majorants.counts_below_k(sale, buyers)):
        powers = [0, *(losses[value] ** (units - j) for value in falling)]
        loss += own @ integers(max(reals.down(b - c), 0) for c, b in itertools.pairwise(powers))
    if not loss:
        return sale.top
    return reals.ends(-reals.log(reals.number(Fraction(loss, reals.one**2))) / reals.number(a))[1]
