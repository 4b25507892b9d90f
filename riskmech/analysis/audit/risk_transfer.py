"""The audit of Eső and Futó's risk transfer over a ranked auction, from its tables.

Buyer i wins as in the base auction, and pays m_i(v_i) + c_i, where the side payment is
c_i = μ_{i+1} − m_{i+1}(v_{i+1}). Let x_i(w) be its chance of winning with the report w. If it is
risk neutral and has the value v, that report is worth::

    v·x_i(w) − m_i(w) − E c_i,

which decides BIC and interim participation. Its least payment is min m_i + min c_i, which decides
transfers. With a unit for everyone, no rival moves x_i, so the same tables decide DSIC and ex post
participation. Otherwise those usually fail, at the extremes of the rivals' values.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, product

import numpy as np

from riskmech.analysis.audit.findings import TRUTHFULNESS, Implied, Line
from riskmech.analysis.audit.incentives import Prospect, least_amount
from riskmech.analysis.profiles import NOTHING
from riskmech.mechanisms.menus import level_of
from riskmech.mechanisms.ranked import RankedAuction, interim_tables
from riskmech.mechanisms.tabulated import RiskTransfer
from riskmech.model.arrays import Floats
from riskmech.model.instance import Auction
from riskmech.model.tolerances import SAME_AMOUNT
from riskmech.model.utility import Linear


class _Tables:
    """The values, payments and chances of winning of all buyers, laid end to end."""

    def __init__(self, auction: Auction, mechanism: RiskTransfer, base: RankedAuction) -> None:
        self.supports = mechanism.supports
        sizes = np.array(list(map(len, self.supports)))
        self.starts = np.cumsum(sizes) - sizes
        self.owners = np.repeat(np.arange(len(sizes)), sizes)
        self.values = np.fromiter(chain.from_iterable(self.supports), float)
        self.payments = np.fromiter(chain.from_iterable(mechanism.interim), float)
        self.wins = np.minimum(interim_tables(auction, base)[0], 1.0)
        masses = np.concatenate([buyer.values.masses for buyer in auction.buyers])
        refunds = np.array(mechanism.means)[self.owners] - self.payments
        self.greatest_side = np.roll(self.greatest(refunds), -1)
        self.least_side = -np.roll(self.greatest(-refunds), -1)
        self.mean_side = np.roll(np.add.reduceat(masses * refunds, self.starts), -1)
        self.losses = self.payments - self.values * self.wins
        self.fees = np.where(self.wins < 1, self.payments, -np.inf)  # what a loser may pay

    def greatest(self, entries: Floats) -> Floats:
        """The greatest of each buyer's entries."""
        return np.maximum.reduceat(entries, self.starts)

    def of(self, buyer: int, entries: Floats) -> Floats:
        """One buyer's entries."""
        return entries[self.starts[buyer] : self.starts[buyer] + len(self.supports[buyer])]

    def gain_bounds(self, side: Floats) -> Floats:
        """The most that a risk-neutral buyer gains by any report, or by staying out.

        A misreport is a path of steps between neighbouring values. It gains at most what each step
        gains for the value at one of its ends, plus the top value times every fall in x_i.
        """
        rise, extra = np.diff(self.wins), np.diff(self.payments)
        upward, downward = self.values[:-1] * rise - extra, extra - self.values[1:] * rise
        steps = np.maximum(np.maximum(upward, downward), 0.0)
        steps += self.values.max() * np.maximum(-rise, 0.0)
        within = np.append(np.where(np.diff(self.owners) == 0, steps, 0.0), 0.0)
        staying_out = np.maximum(self.greatest(self.losses) + side, 0.0)
        return np.asarray(np.add.reduceat(within, self.starts) + staying_out)

    def prospects(self, buyer: int, side: float, misreports: Sequence[float]) -> list[Prospect]:
        """The lottery of each value and then each misreport, at a fixed side payment."""
        wins, payments = self.of(buyer, self.wins), self.of(buyer, self.payments) + side
        pairs = zip(wins.tolist(), payments.tolist(), strict=True)
        found: list[Prospect] = [{(0, paid): x, (NOTHING, paid): 1 - x} for x, paid in pairs]
        levels = (level_of(self.supports[buyer], report) for report in misreports)
        return found + [found[level] if level >= 0 else {(NOTHING, 0.0): 1.0} for level in levels]


def implied(
    auction: Auction, mechanism: RiskTransfer, misreports: Sequence[float], tolerance: float
) -> Implied:
    """What the tables show, if they are over a ranked auction and these buyers' own supports."""
    base, buyers = mechanism.base, auction.buyers
    if not (
        type(base) is RankedAuction
        and len(base.scoring_rules) == len(buyers) > 1
        and mechanism.supports == tuple(buyer.values.values for buyer in buyers)
    ):
        return Implied({})
    tables = _Tables(auction, mechanism, base)
    if not np.isfinite([tables.greatest_side, tables.least_side]).all():
        return Implied({})
    smallest = least_amount(auction)
    rounding = SAME_AMOUNT * smallest
    # The loss is the worst one if there is a unit for everyone, and otherwise says where to look.
    losses = tables.greatest(tables.losses) + tables.greatest_side
    transfers = tables.greatest(-tables.payments) - tables.least_side
    reasons: dict[str, str] = {}
    tempted = []
    if transfers.max() <= rounding:
        reasons["no_positive_transfers"] = "its least payment is not negative"
    if base.units >= len(buyers):
        reason = "no buyer competes for a unit"
        if losses.max() <= rounding:
            reasons |= dict.fromkeys(("ex_post_ir", "interim_ir"), reason)
        # Only staying out escapes the side payment, and that takes a report below the support.
        stays_out = min(misreports, default=np.inf) < tables.values[tables.starts]
        gains = tables.gain_bounds(np.where(stays_out, tables.greatest_side, -np.inf))
        excess = gains - SAME_AMOUNT * np.maximum(tables.values[tables.starts], smallest)
        if excess.max() <= 0:
            reasons |= dict.fromkeys(TRUTHFULNESS, reason)
        else:
            tempted = [int(excess.argmax())]
    averages = None
    if all(type(buyer.utility) is Linear for buyer in buyers):
        doubtful = np.flatnonzero(tables.gain_bounds(tables.mean_side) > tolerance * smallest)
        averages = (
            (buyer, tables.prospects(buyer, tables.mean_side[buyer], misreports))
            for buyer in doubtful.tolist()
        )
    # A buyer gains by shading if its payment follows its report while winning stays uncertain.
    spreads = tables.greatest(tables.payments) + tables.greatest(-tables.payments)
    shading = spreads * tables.greatest(tables.wins * (1 - tables.wins))
    fees = tables.greatest(tables.fees) + tables.greatest_side
    suspects = [int(np.argmax(score)) for score in (losses, transfers, shading, spreads, fees)]
    lines = chain(
        _extremes(tables, suspects),
        (Line(i, list(tables.supports[i]), _rivals(tables, i, -1, 1)) for i in tempted),
    )
    doubts = ["ex_post_ir"] if max(losses.max(), fees.max()) > rounding else []
    return Implied(reasons, lines, averages, doubts=[*doubts, *(TRUTHFULNESS if tempted else ())])


def _rivals(tables: _Tables, buyer: int, end: int, sign: int) -> tuple[float, ...]:
    """Bids at one end of the supports, but for the one that makes sign × side payment greatest."""
    bids = [support[end] for support in tables.supports]
    following = (buyer + 1) % len(bids)
    level = (sign * tables.of(following, tables.payments)).argmin()
    bids[following] = tables.supports[following][level]
    return (*bids[:buyer], *bids[buyer + 1 :])


def _extremes(tables: _Tables, suspects: list[int]) -> Iterator[Line]:
    """Lines with all rivals high or all low, and the greatest or least side payment.

    Each has only the values with the greatest losses and the least, middle and greatest payment.
    """
    greatest_loss, greatest_transfer = (-1, suspects[0], 1), (-1, suspects[1], -1)
    cases = [greatest_loss, greatest_transfer, *product((-1, 0), suspects, (1, -1))]
    for end, buyer, sign in dict.fromkeys(cases):
        own = tables.of(buyer, tables.payments)
        middle = np.abs(own - (own.min() + own.max()) / 2).argmin()
        worst = (tables.of(buyer, entries).argmax() for entries in (tables.losses, tables.fees))
        levels = sorted({*worst, own.argmin(), middle, own.argmax()})
        values = [tables.supports[buyer][level] for level in levels]
        yield Line(buyer, values, _rivals(tables, buyer, end, sign))
