"""Every verdict by structure, against the audit that reads every outcome."""

import math
from types import SimpleNamespace

import attrs
import numpy as np
import pytest

import riskmech as rm
from riskmech.analysis.audit import auditing, structure
from riskmech.mechanisms.rules import sale
from tests.instances import auction_of
from tests.oracles import profiles

NAMES = ["dsic", "tie", "bic", "ex_post_ir", "interim_ir", "no_positive_transfers"]
PRICES = [0, 1, 2, 2.5, 3, 4, math.inf]
LARGE = auction_of([{1: 0.5, 2: 0.3, 4: 0.2}] * 30, 3)
TRIO = auction_of([{1: 0.5, 2: 0.3, 4: 0.2}] * 3, 1)


@pytest.fixture(autouse=True)
def structure_first(monkeypatch):
    monkeypatch.setattr(auditing, "FEW_BUYERS", 0)


def checks(report):
    return attrs.asdict(report, recurse=False)


def shortfall(auction, mechanism, name, witness):
    """What a witness gains, from the outcomes of a deterministic mechanism."""

    def run(report):
        bids = list(witness.others)
        bids.insert(witness.buyer, report)
        ((_, outcome),) = mechanism.outcomes(bids)
        paid = outcome.payments[witness.buyer]
        return witness.value * (witness.buyer in outcome.winners) - paid, paid, outcome

    payoff, paid, outcome = run(witness.value)
    if name == "dsic":
        return run(witness.misreport)[0] - payoff
    excess = len(outcome.winners) - auction.units
    return {"ex_post_ir": -payoff, "no_positive_transfers": -paid, "feasible": excess}[name]


def agreed(auction, mechanism, misreports=()):
    """The audit, once its verdicts match those on the same outcomes with no structure to see."""
    report = rm.audit(auction, mechanism, misreports=misreports)
    opaque = SimpleNamespace(outcomes=mechanism.outcomes)
    for name, check in checks(rm.audit(auction, opaque, misreports=misreports)).items():
        assert check.structure is None
        assert (getattr(report, name).holds, check.evidence) == (check.holds, "exact"), name
    return report


def random_auction(rng):
    laws = [
        dict(zip(rng.choice(5, size, replace=False), rng.dirichlet(np.ones(size)), strict=True))
        for size in rng.integers(1, 4, rng.integers(2, 4))
    ]
    return auction_of(laws, int(rng.integers(1, 4)))


def random_prices(rng, auction):
    count, units = len(auction.buyers), int(rng.integers(1, 4))
    yield rm.PostedPrices(rng.choice(PRICES, count), units, rng.permutation(count))
    lotteries = [rm.PriceLottery(rng.choice(PRICES, 2), [0.3, 0.7]) for _ in range(count)]
    yield rm.RandomPrices(lotteries, units)
    yield rm.AdaptivePrices(rng.choice(PRICES, (count, units, 2)), [0, 2], rng.permutation(count))
    yield rm.SecondPrice(units, rng.choice(PRICES[:-1]))
    yield rm.PriceTable([[1, 3]] * count, rng.choice(PRICES, (count, 2 ** (count - 1))))
    steps = np.sort([[rng.choice(5, 2, replace=False) for _ in "ts"] for _ in range(count)])
    yield rm.RankedAuction([rm.ScoringRule(*own) for own in steps], units)


@pytest.mark.parametrize("seed", range(8))
def test_prices_by_structure_agree_with_every_outcome(seed):
    rng = np.random.default_rng(seed)
    auction = random_auction(rng)
    for mechanism in random_prices(rng, auction):
        assert agreed(auction, mechanism, [0.5, 2.7, 9][: seed % 4]).dsic.structure


@pytest.mark.parametrize("seed", range(1, 11))
def test_risk_transfers_agree_with_every_outcome_even_when_wrong(seed):
    rng = np.random.default_rng(seed)
    auction, misreports = random_auction(rng), [0.5, 2.7, 9][: seed % 4]
    right = rm.eso_futo(auction).mechanism
    assert agreed(auction, right, misreports).bic.structure
    noisy = [row + rng.choice([0, 0.5, -0.5], len(row)) for row in right.interim]
    agreed(auction, attrs.evolve(right, interim=noisy), misreports)
    agreed(auction, attrs.evolve(right, means=np.add(right.means, rng.normal())), misreports)
    averse = [attrs.evolve(buyer, utility=rm.CARA(1)) for buyer in auction.buyers]
    agreed(attrs.evolve(auction, buyers=averse), right, misreports)


@pytest.mark.parametrize(("paid", "value"), [(0.5, 1), (3.5, 3)])
def test_a_risk_transfer_fails_by_a_step_in_either_direction(paid, value):
    """Only the high value wins, so it should pay from 1 to 3 more than the low one."""
    auction = auction_of([{1: 0.5, 3: 0.5}] * 2, 2)
    base = rm.RankedAuction([rm.ScoringRule([3], [1])] * 2, 2)
    mechanism = rm.RiskTransfer([[1, 3]] * 2, base, [[-1, paid - 1]] * 2, [paid / 2 - 1] * 2)
    assert agreed(auction, mechanism).bic.witness.value == value


def random_menu(rng, values):
    """A price, a sure sale, or any lotteries at all."""
    kind = rng.integers(4)
    if kind < 2:
        return rm.Menu([0, 2][kind : kind + 1], [0, 2][kind : kind + 1], [[1]])
    chances = rng.dirichlet(np.ones(4), len(values))
    return rm.Menu(values, [-1, 1.5], chances[:, :2], chances[:, 2:] * [0, kind == 3])


def gain_of(auction, mechanism, witness):
    """What a witness gains in expected utility, from the mechanism's outcomes."""
    buyer, utility = witness.buyer, auction.buyers[witness.buyer].utility
    rivals = [own.values for i, own in enumerate(auction.buyers) if i != buyer]

    def worth(report):
        return sum(
            weight * p * utility(witness.value * (buyer in sold.winners) - sold.payments[buyer])
            for weight, bids in ([(1, witness.others)] if witness.others else profiles(rivals))
            for p, sold in mechanism.outcomes([*bids[:buyer], report, *bids[buyer:]])
        )

    return (0 if witness.misreport is None else worth(witness.misreport)) - worth(witness.value)


@pytest.mark.parametrize("seed", range(12))
def test_menus_by_structure_agree_with_every_outcome(seed):
    rng = np.random.default_rng(seed)
    auction = random_auction(rng)
    buyers = [attrs.evolve(own, utility=rm.CARA(0.5)) for own in auction.buyers]
    auction, units = attrs.evolve(auction, buyers=buyers), int(rng.integers(1, 3))
    menus = [random_menu(rng, own.values.values) for own in buyers]
    sequence = rm.Sequential(menus, units, rng.permutation(len(menus)))
    for mechanism in (sequence, rm.Rounds(menus, units, [None, 1, 3][seed % 3])):
        report = agreed(auction, mechanism, [0.5, 9][: seed % 3])
        assert all(getattr(report, name).structure or not getattr(report, name) for name in NAMES)
        for witness in filter(
            None, (report.tie.witness, report.bic.witness, report.interim_ir.witness)
        ):
            assert witness.gain == pytest.approx(gain_of(auction, mechanism, witness))


def random_priority_lottery(rng, auction):
    """Its ranks tie, and its menus may leave out a value."""
    chosen = [random_menu(rng, own.values.values) for own in auction.buyers]
    passed_over = [
        rm.Menu([0], [rng.choice([-1, 0, 0, 0, 0, 1])], [[0]], [[0.5]]) for _ in auction.buyers
    ]
    rankings = [[rng.integers(0, 3, len(menu.values)) for menu in chosen] for _ in range(3)]
    groups, units = range(len(chosen)), int(rng.integers(1, 3))
    return rm.PriorityLottery(groups, rankings, [0.1, 0.2, 0.7], chosen, passed_over, units)


@pytest.mark.parametrize("seed", range(24))
def test_priority_lotteries_agree_with_every_outcome(seed):
    rng = np.random.default_rng(seed)
    auction = random_auction(rng)
    mechanism = random_priority_lottery(rng, auction)
    report = agreed(auction, mechanism, [0.5, 9][: seed % 3])
    for witness in filter(None, (report.tie.witness, report.bic.witness)):
        assert witness.gain == pytest.approx(gain_of(auction, mechanism, witness))
    # A witness overrules a wrong reason, but in a large auction none might be found.
    for name in structure.implied(auction, mechanism, [], 0).reasons:
        assert getattr(report, name), name


def test_a_bid_below_the_menu_is_passed_over_even_with_units_to_spare():
    sale, fee = rm.Menu([2], [2], [[1]]), rm.Menu([0], [1], [[0]], [[1]])
    mechanism = rm.PriorityLottery([0] * 3, [[[0]]], [1], [sale], [fee], 3)
    assert agreed(attrs.evolve(TRIO, units=3), mechanism).ex_post_ir.witness.value == 1


@pytest.fixture
def few_lines(monkeypatch):
    monkeypatch.setattr(auditing, "SAMPLED_BUYERS", 1)


def crowd_with_priority(buyers, units, utility, chosen, passed_over, probabilities=(1,)):
    """Like buyers with the values 1 and 2, of which the higher is chosen first."""
    auction = rm.Auction([rm.Buyer(rm.Distribution([1, 2], [0.5, 0.5]), utility)] * buyers, units)
    rankings = [[[1, 0]]] * len(probabilities)
    menus = [chosen], [passed_over]
    return auction, rm.PriorityLottery([0] * buyers, rankings, probabilities, *menus, units)


NO_DEAL = rm.Menu([1, 2], [0], [[0], [0]])
SALE_AT_ONE = rm.Menu([1, 2], [1], [[1], [1]])
SALE_TO_HIGH_BIDS = rm.Menu([1, 2], [1], [[0], [1]])
FEE_FOR_HIGH_BIDS = rm.Menu([1, 2], [1], [[0], [0]], [[0], [1]])


@pytest.mark.parametrize("misreport", [0.5, 3])
@pytest.mark.usefixtures("few_lines")
def test_a_large_priority_lottery_is_judged_on_the_given_misreports(misreport):
    rebates = rm.Menu([0, 1, 3], [-1], [[0]] * 3, [[1], [0], [1]])
    case = crowd_with_priority(30, 3, rm.Linear(), NO_DEAL, rebates)
    assert rm.audit(*case).bic == rm.Check(True, rm.Evidence.EXACT)
    witness = rm.audit(*case, misreports=[misreport]).bic.witness
    # Three places go by lot among the high bids, of which there are 15 on average.
    assert (witness.misreport, witness.gain) == (
        misreport,
        pytest.approx(0.8 + (misreport < 1) / 5),
    )


@pytest.mark.usefixtures("few_lines")
def test_a_loss_that_is_never_acceptable_counts_exactly_if_it_can_happen():
    rare = crowd_with_priority(80, 79, rm.NoLoss(), SALE_TO_HIGH_BIDS, FEE_FOR_HIGH_BIDS)
    assert rm.audit(*rare).interim_ir.witness.gain == math.inf  # its chance is 2^−79/80
    dear = rm.Menu([1, 2], [2], [[1], [1]])
    assert not rm.audit(*crowd_with_priority(200, 1, rm.NoLoss(), dear, NO_DEAL)).interim_ir
    for shares in ([1], [0.7, 0.2, 0.1]):
        never = crowd_with_priority(30, 30, rm.NoLoss(), SALE_AT_ONE, FEE_FOR_HIGH_BIDS, shares)
        assert rm.audit(*never).interim_ir == rm.Check(True, rm.Evidence.EXACT)


@pytest.mark.usefixtures("few_lines")
def test_a_chance_lost_to_rounding_does_not_clear_a_steep_loss():
    """The fee has the utility −e¹⁰⁰/100 and the chance 2^−79/80, so taking part is a mistake."""
    case = crowd_with_priority(80, 79, rm.CARA(100), SALE_TO_HIGH_BIDS, FEE_FOR_HIGH_BIDS)
    assert rm.audit(*case).interim_ir != rm.Check(True, rm.Evidence.EXACT)


def test_a_large_bic_optimum_is_settled():
    values = rm.Distribution([1, 2, 4], [0.5, 0.3, 0.2])
    design = rm.optimal_bic(rm.Auction([rm.Buyer(values, rm.CARA(1))] * 40, 12), [0, 1, 2, 3, 4])
    found = checks(rm.audit(design.instance, design.mechanism))
    assert {check.evidence for check in found.values()} == {"exact"}
    assert [name for name, check in found.items() if not check] == ["dsic", "tie"]
    assert rm.recheck(design)


def test_a_bad_menu_counts_only_if_it_can_be_reached():
    sure, rebate = rm.Menu([0], [0], [[1]]), rm.Menu([0], [-1], [[1]])
    assert agreed(TRIO, rm.Sequential([sure, rebate, rebate], 1)).no_positive_transfers.structure
    assert agreed(TRIO, rm.Rounds([sure, rebate, rebate], 1, 1)).no_positive_transfers.structure
    assert not agreed(TRIO, rm.Sequential([sure, sure, rebate], 1, [2, 0, 1])).no_positive_transfers
    crowd = rm.Auction(TRIO.buyers[:1] * 2000, 1)  # the last buyer is reached with chance 2^−1999
    mechanism = rm.Sequential([rm.Menu([0], [0], [[0.5]])] * 1999 + [rebate], 1)
    assert rm.audit(crowd, mechanism).no_positive_transfers.witness.buyer == 1999


def test_one_menu_is_judged_for_each_kind_of_buyer():
    gamble, values = rm.Menu([0], [0, 3], [[0.5, 0.5]]), rm.Distribution([2], [1])
    for other in (rm.Buyer(values, rm.CARA(5)), rm.Buyer(rm.Distribution([1], [1]))):
        auction = rm.Auction([rm.Buyer(values), other], 2)
        assert agreed(auction, rm.Sequential([gamble] * 2, 2)).interim_ir.witness.buyer == 1


def test_item_prices_agree_with_every_outcome():
    market = rm.Market([[rm.Distribution([1, 3], [0.5, 0.5])] * 2] * 2)
    fixed, random = rm.ItemPrices([[1, 3], [2, 1]]), rm.RandomItemPrices([[LOTTERY] * 2] * 2)
    for mechanism in (fixed, random):
        assert all(c.structure for c in checks(agreed(market, mechanism, [[0, 9]])).values())
        with pytest.raises(rm.InputError, match="for 2 buyers"):
            rm.audit(rm.Market(market.values[:1]), mechanism)
    with pytest.raises(rm.InputError, match="misreport"):
        rm.audit(market, fixed, misreports=[[1]])


@pytest.mark.parametrize(("scale", "price"), [(1, 1e12), (1e-13, math.inf)])
def test_free_items_whose_surpluses_round_to_a_tie_are_not_truthful(scale, price):
    market = rm.Market([[rm.Distribution([value * scale], [1]) for value in (1, 3, 1)]])
    fixed = rm.ItemPrices([[0, 0, price]])
    for mechanism in (fixed, rm.RandomItemPrices(fixed.lotteries)):
        assert agreed(market, mechanism, [[0, 100, 0]]).dsic.witness.gain == pytest.approx(
            2 * scale
        )
    assert agreed(market, rm.ItemPrices([[0, price, price]]), [[0, 100, 0]]).dsic.structure


class PayYourBid(rm.SecondPrice):
    def _decide(self, bids):
        return sale({0: bids[0]}, len(bids))


POSTED = rm.PostedPrices([2, 2, 2], 1)
LOTTERY = rm.PriceLottery([1, 2], [0.5, 0.5])


@pytest.mark.parametrize(
    ("mechanism", "broken"),
    [
        (PayYourBid(1), "dsic"),
        (attrs.evolve(POSTED, units=2), "feasible"),
        (rm.PriceTable([[1, 2, 4]] * 3, [[4] * 9] * 3), "feasible"),
    ],
)
def test_a_broken_structure_fails(mechanism, broken):
    assert getattr(agreed(TRIO, mechanism), broken).holds is False


def test_a_misreport_can_make_a_table_oversell():
    table = rm.PriceTable([[1]] * 3, [[1], [9], [math.inf]])
    assert agreed(TRIO, table).feasible.structure
    assert agreed(TRIO, table, [9]).feasible.holds is False


@pytest.mark.parametrize(("price", "chance"), [(10.0, 0.5), (30.0, 0.5), (10.0, 0.4)])
def test_histograms_agree_with_every_outcome(price, chance):
    auction = auction_of([{10: 0.5, 30: 0.5}] * 2, 1)
    both_high, both_low = ((1.0, ((1, 30.0),)),), ((1.0, ((0, 10.0),)),)
    one_high = ((chance, ((1, price),)), (1 - chance, ((1, 30.0),)))
    mechanism = rm.HistogramAuction([[10, 30]], [0, 0], (both_high, one_high, both_low))
    report = agreed(auction, mechanism, [5, 20, 40])
    assert bool(report.dsic.structure) == ((price, chance) == (10, 0.5))


def test_a_mechanism_for_other_buyers_is_refused():
    with pytest.raises(rm.InputError, match="30 bids for 3 buyers"):
        rm.audit(LARGE, POSTED)


def test_a_large_risk_transfer_is_settled_with_true_witnesses():
    mechanism = rm.eso_futo(LARGE).mechanism
    report = rm.audit(LARGE, mechanism)
    assert {check.evidence for check in checks(report).values()} == {"exact"}
    assert all((report.bic, report.interim_ir, report.feasible))
    assert "exact, by structure" in str(report)
    for name in ("dsic", "ex_post_ir", "no_positive_transfers"):
        witness = getattr(report, name).witness
        assert 0 < witness.gain == pytest.approx(shortfall(LARGE, mechanism, name, witness))


def test_a_large_oversale_has_a_true_witness():
    mechanism = rm.SecondPrice(5)
    witness = rm.audit(LARGE, mechanism).feasible.witness
    assert witness.gain == shortfall(LARGE, mechanism, "feasible", witness) == 2
