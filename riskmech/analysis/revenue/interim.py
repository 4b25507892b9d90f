"""What each value of each buyer faces, on average over the others' truthful bids.

For buyer i with value v_i, the interim probability of an allocation and payment (x, p) is::

    Σ_{v_{−i}} Pr[v_{−i}] · Pr[(x, p) | v_i, v_{−i}].
"""

from collections import defaultdict

from riskmech.analysis import profiles
from riskmech.mechanisms import capabilities
from riskmech.mechanisms.capabilities import Interim
from riskmech.mechanisms.menus import BuyerOutcome
from riskmech.model.instance import Auction
from riskmech.model.outcome import Mechanism


def interim_outcomes(auction: Auction, mechanism: Mechanism) -> Interim:
    """The interim outcomes of any mechanism, by listing the profiles if there is no other way."""
    stated = capabilities.interim_outcomes.of(mechanism)
    if stated and (known := stated(auction, mechanism)) is not None:
        return known
    profiles.require_few(auction, "use fewer buyers or values, or Myerson's auction")
    distributions = [buyer.values for buyer in auction.buyers]
    found: Interim = [[defaultdict(float) for _ in own.values] for own in distributions]
    for weight, bids in profiles.every_profile(auction):
        levels = [own.values.index(bid) for own, bid in zip(distributions, bids, strict=True)]
        for chance, (items, payments) in profiles.results(auction, mechanism, bids):
            for buyer, level in enumerate(levels):
                buyer_outcome = BuyerOutcome(items[buyer] != profiles.NOTHING, payments[buyer])
                own_mass = distributions[buyer].probabilities[level]
                found[buyer][level][buyer_outcome] += chance * weight / own_mass
    return found
