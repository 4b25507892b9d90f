"""The value of an SPM, whose offers are accepted independently until k units are sold.

For a linear or CARA seller, let F(i, s) be the expected revenue or loss from offer i on, with s
units left. If the price p is accepted with probability q, then

    linear:  F(i, s) = (1 − q)·F(i + 1, s) + q·(p + F(i + 1, s − 1)),
    CARA:    F(i, s) = (1 − q)·F(i + 1, s) + q·e^(−ap)·F(i + 1, s − 1).

No term is negative, so the loss keeps its digits however small it is. Any other seller needs the
whole distribution of revenue, from `offers`.
"""

from fractions import Fraction

from riskmech.exact import offers
from riskmech.exact.arithmetic import Ends, Interval, require
from riskmech.exact.offers import Branch, Offer
from riskmech.exact.sale import Sale
from riskmech.exact.seller import Polygon
from riskmech.mechanisms.posted import PostedPrices
from riskmech.model.instance import Auction
from riskmech.model.utility import CARA


def value(sale: Sale, auction: Auction, mechanism: PostedPrices) -> tuple[Ends, Ends]:
    """Ends for the expected utility, and for the certainty equivalent."""
    require(len(mechanism.prices) == len(auction.buyers), "the prices are for other buyers")
    offer, seller, reals = offers.offers_in(auction), sale.seller, sale.reals
    made = [own for i in mechanism.order if (own := offer(i, mechanism.prices[i])).chance]
    units = min(mechanism.units, len(made))
    require(units <= sale.units, "the mechanism can sell more units than there are")
    if isinstance(seller, CARA):
        loss = _by_recursion(sale, made, units)
        return reals.ends((1 - loss) / seller.a), reals.ends(-reals.log(loss) / seller.a)
    if isinstance(seller, Polygon) and len(seller.slopes) == 1:
        expected = reals.ends(_by_recursion(sale, made, units) * reals.number(seller.slopes[0]))
        return expected, sale.in_money(*expected)
    return offers.value(sale, [Branch(Fraction(1), made, range(units + 1))], stock=units)


def _by_recursion(sale: Sale, made: list[Offer], units: int) -> Interval:
    """E e^(−aR) for a CARA seller, and else E R."""
    reals, seller = sale.reals, sale.seller
    reals.afford("offers and units", evaluations=len(made) * (units + 2) // 2)
    ahead = [reals.number(int(isinstance(seller, CARA)))] * (units + 1)
    for price, chance in reversed(made):
        accepts, refuses = reals.number(chance), reals.number(1 - chance)
        if isinstance(seller, CARA):
            factor, gain = accepts * reals.exp(-reals.number(price) * seller.a), 0
        else:
            factor, gain = accepts, accepts * reals.number(price)
        later = [refuses * ahead[s] + factor * ahead[s - 1] + gain for s in range(1, units + 1)]
        ahead = [ahead[0], *later]
    return ahead[units]
