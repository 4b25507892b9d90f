"""scipy's distribution classes, and discrete laws too wide to list."""

import numpy as np
import pytest
from scipy import special, stats

import riskmech as rm
from riskmech import Distribution

new_classes = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="they need scipy 1.16")


def assert_same(found, expected):
    assert found.values == expected.values
    assert found.probabilities == pytest.approx(expected.probabilities, abs=1e-9)


@new_classes
@pytest.mark.parametrize(("n", "p"), [(2, 0.5), (1, 0.3), (5, 0.999), (400, 0.1), (10**13, 0.5)])
def test_the_binomial_class_is_the_binomial_law(n, p):
    found = Distribution.from_scipy(stats.Binomial(n=n, p=p))
    assert_same(found, Distribution.from_scipy(stats.binom(n, p)))
    assert found.mean == pytest.approx(n * p, rel=1e-6)


@new_classes
@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        (stats.poisson, {"mu": 3}),
        (stats.geom, {"p": 1e-8}),
        (stats.randint, {"low": 5, "high": 9}),
        (stats.randint, {"low": 5, "high": 6}),
        (stats.skellam, {"mu1": 30, "mu2": 2}),
        (stats.zipf, {"a": 3}),
        (stats.betabinom, {"n": 7, "a": 2, "b": 3}),
    ],
    ids=lambda given: getattr(given, "name", ""),
)
def test_a_converted_discrete_family_is_the_same_law(family, shapes):
    found = Distribution.from_scipy(stats.make_distribution(family)(**shapes))
    assert_same(found, Distribution.from_scipy(family(**shapes)))
    with np.errstate(divide="ignore"):  # scipy finds the kurtosis of one atom on the way
        assert found.mean == pytest.approx(family(**shapes).mean(), rel=0.02)


@new_classes
@pytest.mark.parametrize(
    ("build", "tail", "mean"),
    [
        (lambda: 3 * stats.Normal() + 50, stats.norm(50, 3).sf, 50),
        (lambda: 10 - 4 * stats.Uniform(a=0, b=1), stats.uniform(6, 4).sf, 8),
        (lambda: stats.truncate(stats.Normal(), lb=0), stats.halfnorm().sf, (2 / np.pi) ** 0.5),
        (lambda: stats.exp(stats.Normal()), stats.lognorm(1).sf, np.exp(0.5)),
        (
            lambda: stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=9, b=10)]),
            lambda x: (stats.uniform().sf(x) + stats.uniform(9).sf(x)) / 2,
            5,
        ),
    ],
    ids=["affine", "reflected", "truncated", "exp", "mixture"],
)
def test_a_transformed_law_is_rounded_down(build, tail, mean):
    found = Distribution.from_scipy(build())
    assert found.at_least(found.support) == pytest.approx(tail(found.support), abs=2e-8)
    assert 0.98 * mean <= found.mean <= mean


@pytest.mark.parametrize(
    ("law", "tail"),
    [
        (stats.geom(5e-6), lambda k: (1 - 5e-6) ** (k - 1)),
        (stats.randint(0, 1_005_000), lambda k: 1 - k / 1_005_000),
        (stats.randint(0, 10**15), lambda k: 1 - k / 1e15),
    ],
    ids=["geom", "randint", "widest"],
)
def test_a_wide_law_is_not_cut(law, tail):
    found = Distribution.from_scipy(law)
    assert found.at_least(found.support) == pytest.approx(tail(found.support), abs=1e-6)
    assert 0.98 * law.mean() <= found.mean <= law.mean()


@pytest.mark.parametrize(
    ("law", "tail"),
    [
        (stats.zipf(2.5), lambda k: special.zeta(2.5, k) / special.zeta(2.5)),
        (stats.yulesimon(0.7), lambda k: 0.7 * special.beta(k, 0.7)),
    ],
    ids=["zipf", "yulesimon"],
)
def test_a_power_law_is_followed_far_into_its_tail(law, tail):
    found = Distribution.from_scipy(law)
    assert found.at_least(found.support) == pytest.approx(tail(found.support), abs=1e-8)
    assert tail(found.values[-1]) < 1e-7


def test_a_tail_that_must_be_cut_is_reported():
    lost = special.zeta(1.2, 10**6 + 1) / special.zeta(1.2)
    with pytest.warns(UserWarning, match=f"cut at 1,000,000.*probability {lost:.3g}") as caught:
        Distribution.from_scipy(stats.zipf(1.2))
    assert caught[0].filename == __file__


@pytest.mark.parametrize("law", [stats.betabinom(1_500_000, 2, 2), stats.betanbinom(10**8, 4, 1)])
def test_a_wide_law_with_no_formula_is_refused(law):
    with pytest.raises(rm.TooLargeError, match="from_samples"):
        Distribution.from_scipy(law)
