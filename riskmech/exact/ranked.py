"""The value of an auction that serves the k best scores at threshold prices, such as Myerson's.

If more than k buyers meet their reserves, condition on the best loser and that buyer's score. Every
other buyer then faces a fixed price, the least threshold whose score outranks that one, and exactly
k of them must accept. Otherwise each buyer faces the reserve, and at most k accept.
"""

from bisect import bisect_left, bisect_right
from fractions import Fraction
from itertools import pairwise

from riskmech.exact import offers
from riskmech.exact.arithmetic import Ends, require
from riskmech.exact.offers import Branch, Offer
from riskmech.exact.sale import Sale
from riskmech.mechanisms.ranked import RankedAuction
from riskmech.model.instance import Auction

OFFER_COST = 400
"""One offer in one branch takes about as long as so many products."""


def value(sale: Sale, auction: Auction, mechanism: RankedAuction) -> tuple[Ends, Ends]:
    """Ends for the expected utility, and for the certainty equivalent."""
    rules, offer = mechanism.scoring_rules, offers.offers_in(auction)
    require(len(rules) == len(auction.buyers), "the scoring rules are for other buyers")
    count = sum(len(rule.scores) for rule in rules) * len(rules)
    sale.reals.afford("buyers and thresholds", products=OFFER_COST * count)
    never = Offer(Fraction(0), Fraction(0))
    by_rank = [[*(offer(i, t) for t in rule.thresholds), never] for i, rule in enumerate(rules)]
    at_reserves = [own[0] for own in by_rank if own[0].chance]
    units = min(mechanism.units, len(at_reserves))
    require(units <= sale.units, "the mechanism can sell more units than there are")

    def outranking(loser: int, score: float) -> list[Offer]:
        """The offers to the others. A tie goes to the lower index."""
        faced = (
            by_rank[i][(bisect_left if i < loser else bisect_right)(rule.scores, score)]
            for i, rule in enumerate(rules)
            if i != loser
        )
        return [own for own in faced if own.chance]

    branches = [Branch(Fraction(1), at_reserves, range(units + 1))]
    branches += [
        Branch(own.chance - above.chance, outranking(loser, score), range(units, units + 1))
        for loser, rule in enumerate(rules)
        for score, (own, above) in zip(rule.scores, pairwise(by_rank[loser]), strict=True)
        if own.chance > above.chance
    ]
    return offers.value(sale, branches, stock=units + 1)  # a branch counts no run that sells out
