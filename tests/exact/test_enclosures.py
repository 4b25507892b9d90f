"""Every interval holds the true value, as `decimal` and fractions find it."""

import decimal
import random
from fractions import Fraction

import pytest

import riskmech as rm
from riskmech.exact.arithmetic import Arithmetic
from riskmech.exact.sale import Sale


def to_many_digits(function, x, bits):
    """`decimal` rounds exp and ln correctly. Its `bits` digits are over three times the bits."""
    context = decimal.Context(prec=bits)
    return Fraction(function(context, context.divide(x.numerator, x.denominator)))


def assert_tightly_enclosed(reals, interval, true):
    low, high = reals.ends(interval)
    assert low <= true <= high <= low + 1024 * abs(true) / reals.one


@pytest.mark.parametrize("bits", [128, 191, 640])
def test_exp_and_log_enclose(bits):
    """Near 0, the first terms of a series fit the precision, and the rest decide the rounding."""
    reals, rng = Arithmetic.of(bits), random.Random(bits)
    tiny = [
        Fraction(sign, 2**power) for power in range(bits // 2 - 9, bits - 1, 3) for sign in (1, -1)
    ]
    ordinary = [Fraction(rng.randrange(-20_000, 20_000), 64) for _ in range(40)]
    for x in [Fraction(-262.203125), Fraction(1, 2**122), Fraction(7), *tiny[-80:], *ordinary]:
        true = to_many_digits(decimal.Context.exp, x, bits)
        assert_tightly_enclosed(reals, reals.exp(reals.number(x)), true)
        true = to_many_digits(decimal.Context.ln, near := abs(1 + x), bits)
        assert_tightly_enclosed(reals, reals.log(reals.number(near)), true)


def test_exp_of_0_and_log_of_1_are_exact():
    reals = Arithmetic.of(128)
    assert reals.ends(reals.exp(reals.number(0))) == (1, 1)
    assert reals.ends(reals.log(reals.number(1))) == (0, 0)


def test_arithmetic_and_whole_powers_enclose():
    reals, rng = Arithmetic.of(128), random.Random(0)
    for _ in range(200):
        x, y = (Fraction(rng.random()) / 2 ** rng.choice([0, 70, 130, 300]) for _ in range(2))
        left, right, power = reals.number(x), reals.number(y), rng.randrange(60)
        assert_tightly_enclosed(reals, left + right, x + y)
        assert_tightly_enclosed(reals, left - right, x - y)
        assert_tightly_enclosed(reals, left * right / 3, x * y / 3)
        assert_tightly_enclosed(reals, left**power, x**power)


def test_a_cost_is_subtracted_exactly():
    law = rm.Distribution([0.01, 0.05, 1.1, 7], [0.1, 0.2, 0.3, 0.4])
    sale = Sale.of(rm.Auction([rm.Buyer(law)], 1, cost=0.1))
    (group,), chances = sale.groups, [*map(Fraction, law.probabilities)]
    assert group.values == [0, Fraction(1.1) - Fraction(0.1), 7 - Fraction(0.1)]
    assert group.chances == [q / sum(chances) for q in (chances[0] + chances[1], *chances[2:])]
    assert sale.top == 7 - Fraction(0.1)


def test_a_class_dominates_the_buyers_whom_rounding_makes_alike():
    laws = [rm.Distribution([1, 2, 9], [0.1, 0.2, 0.7]), rm.Distribution([1, 9], [0.1 + 0.2, 0.7])]
    shares = [Fraction(d.probabilities[-1]) / sum(map(Fraction, d.probabilities)) for d in laws]
    assert shares[0] != shares[1]
    for order in (laws, laws[::-1]):
        (group,) = Sale.of(rm.Auction(map(rm.Buyer, order), 1, cost=3)).groups
        assert (group.size, group.chances) == (2, [1 - max(shares), max(shares)])


def test_values_that_rounding_merges_count_as_the_higher():
    low, high, cost = 2.0**52 + 2, 2.0**52 + 3, 0.5
    assert low - cost == high - cost
    buyer = rm.Buyer(rm.Distribution([low, high], [0.5, 0.5]))
    (group,) = Sale.of(rm.Auction([buyer], 1, cost=cost)).groups
    assert (group.values, group.chances) == ([Fraction(high) - Fraction(cost)], [1])
