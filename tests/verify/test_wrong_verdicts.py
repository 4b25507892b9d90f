"""False or ill-formed claims that can fool a checker, and true ones that look false."""

import contextlib
import itertools
import math
import os
import subprocess
import sys
import time
import types
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import sympy

import riskmech as rm
from riskmech import verify
from riskmech.verify import (
    AnyDistribution,
    AnyList,
    AnyUtility,
    OneOf,
    Real,
    Reals,
    Whole,
    all_of,
    at_most,
    claim,
    equal,
    expect,
    fold,
    implies,
    not_,
    top_k_utility,
    use,
)

ANYWHERE = Real(-math.inf)
N = sympy.Symbol("n", integer=True, nonnegative=True)
J = sympy.Symbol("j", integer=True)
X = sympy.Symbol("x", real=True)


def revenue(price):
    try:
        return rm.PostedPrices([price], 1).run([10]).revenue
    except rm.InputError:
        return 0


def only_at_a_thousandth(x):
    with contextlib.suppress(TypeError):
        if abs(x - 0.001) < 1e-9:
            return 2
    return 0


def shrunk(x):
    tiny = 1e-20
    return x * (1 - tiny)


@claim(x=Real(1))
def squares_grow(x):
    return at_most(x, x * x)


@claim(x=Real())
def all_are_small(x):
    return at_most(x, 10**12)


@claim(x=Real())
def circular(x):
    use(circular, x=x)
    return at_most(x, 10**12)


def by_lemma(lemma, condition):
    return claim(x=Real())(lambda x: (use(lemma, x=x), condition(x))[1])


def total(items, invariant):
    return fold(lambda state, item: state + item, 0, items, invariant=invariant)


@claim(xs=AnyList())
def late_binding(xs):
    def gains(p):
        return lambda state, x: state + (x == 37) * (p[0] - 5)

    level = [37]
    first = fold(gains(level), 0, xs, invariant=lambda state: state <= 0)
    level[0] = 5
    return at_most(first, 0)


@claim(u=AnyUtility(), xs=AnyList(), c=OneOf(0, 1))
def capped_once(u, xs, c):
    last = fold(lambda _, x: verify.if_else(x == 37, u(1), 0), 0, xs, invariant=lambda s: s <= 1)
    return at_most(c * last, c)


FALSE = {
    "caught refusal": claim(p=Real(0, 10))(lambda p: at_most(revenue(p), 1)),
    "iterator": claim(x=Reals(2), pairs=itertools.combinations(range(2), 2))(
        lambda x, pairs: all_of(*(at_most(x[i], x[j]) for i, j in pairs))
    ),
    "== on a utility": claim(u=AnyUtility(), x=Real())(
        lambda u, x: at_most(u(2 * x), (1 if u == rm.Linear() else 2) * u(x))
    ),
    "isinstance": claim(u=AnyUtility(), x=Real())(
        lambda u, x: at_most(u(2 * x), (1 if isinstance(u, rm.Linear) else 2) * u(x))
    ),
    "== on sympy": claim(n=sympy.Symbol("n", positive=True, integer=True))(
        lambda n: at_most(1, 0 if n == 1 else n)
    ),
    "== on sympy, far out": claim()(lambda: at_most(0, -1 if 2 * N == 4000 else N)),
    "sum at 0": claim()(lambda: equal(sympy.Sum((-1) ** J * sympy.binomial(N, J), (J, 0, N)), 0)),
    "sympy hole": claim()(lambda: equal((X**2 - 25) / (X - 5), X + 5)),
    "sympy root": claim()(lambda: at_most(0, sympy.Abs(sympy.sqrt(900 - X**2)))),
    "hole": claim(x=Real())(lambda x: equal((x**2 - 1234**2) / (x - 1234), x + 1234)),
    "negative amounts": claim(u=AnyUtility(), x=Reals(2, Real(-9, 9)))(
        lambda u, x: at_most(0, top_k_utility(u, 2, x))
    ),
    "rounded constant": claim(x=Real())(lambda x: at_most(x, x * (1 - 0.5**60))),
    "rounded parameter": claim(x=Real(), c=1 - 0.5**60)(lambda x, c: at_most(x, x * c)),
    "numpy integer": claim()(lambda: at_most(np.int64(1), 1 - 0.5**60)),
    "tiny fraction": claim(x=Real())(lambda x: at_most(x, x * (1 - Fraction(1, 2**60)))),
    "constant divisor": claim(x=ANYWHERE, n=OneOf(1, 2, 3))(
        lambda x, n: at_most(0, (x / (n - 1)) ** 2)
    ),
    "off the grid": claim(x=Real(0, 1000))(lambda x: at_most(math.sqrt(x), x)),
    "large": claim(x=Real())(lambda x: at_most(math.sqrt(x), 10)),
    "root": claim(x=Real())(lambda x: at_most(x**0.5, 10)),
    "idle premise": claim(x=Real())(lambda x: all_of(x >= 0, implies(math.sqrt(x) < 0, x > 5))),
    "nothing": claim(x=Real())(lambda x: all_of()),
    "two draws": claim(d=AnyDistribution())(
        lambda d: at_most(expect(lambda x, y: x != y, d, d), Fraction(1, 2))
    ),
    "three atoms": claim(d=AnyDistribution(Real(0, 2)))(
        lambda d: at_most(
            d.at_least(2) * expect(lambda x: x == 1, d) * expect(lambda x: x == 0, d), 0
        )
    ),
    "invariant at the start": claim(xs=AnyList())(lambda xs: total(xs, lambda s: s >= 1) >= 1),
    "invariant in a step": claim(xs=AnyList(Real(0, 1)))(
        lambda xs: at_most(total(xs, lambda s: s <= 1), 1)
    ),
    "lemma outside its domain": by_lemma(squares_grow, lambda x: at_most(x, x * x)),
    "false lemma": by_lemma(all_are_small, lambda x: at_most(x, 1000)),
    "log of 0": claim(x=Real())(lambda x: at_most(verify.log(x), x)),
}

# No test of a few hundred numbers finds these out, so only the provers are held to them.
SUBTLE = {
    "late binding": late_binding,
    "invariant for caps": capped_once,
    "absorbed constant": claim(x=Real())(lambda x: at_most(x + (1e15 + 0.01), x + 1e15)),
    "underflow": claim(x=Real())(lambda x: at_most(x + 1e-400, x)),
    "computed 1": claim(x=Real(), c=1 - math.exp(-50))(lambda x, c: at_most(x, x * c)),
    "a bool of floats": claim(x=Real())(lambda x: verify.any_of(0.1 + 0.2 > 0.3, x < 0)),
    "rounded end": claim(x=Real(0, 1 / 3))(lambda x: 3 * x < 1),
    "suppressed refusal": claim(x=Real())(lambda x: at_most(only_at_a_thousandth(x), 1)),
    "rounded in a helper": claim(x=Real())(lambda x: at_most(x, shrunk(x))),
    "rounded by math": claim(x=Real())(lambda x: at_most(x, x * math.exp(-1e-20))),
    "long lists": claim(xs=AnyList(Real(0, 1)))(
        lambda xs: at_most(total(xs, lambda s: s <= 100), 100)
    ),
    "circular lemma": circular,
    "other values": claim(x=Real())(lambda x: at_most(0, x if isinstance(x, float) else 2 * x)),
}


@pytest.mark.parametrize("name", FALSE)
def test_no_checker_passes_a_false_claim(name):
    assert not verify.check(FALSE[name])
    assert not verify.prove(FALSE[name])
    assert not verify.decide(FALSE[name])


@pytest.mark.parametrize("name", SUBTLE)
def test_no_prover_passes_a_claim_that_is_not_its_formula(name):
    assert not verify.prove(SUBTLE[name])
    assert not verify.decide(SUBTLE[name])


TRUE = {
    "underflow": claim(x=ANYWHERE)(lambda x: verify.log(1 + verify.exp(x)) > 0),
    "cancellation": claim(d=verify.distributions())(
        lambda d: equal(sum(p * (v - d.mean) for p, v in d.lottery), 0)
    ),
    "0 × −∞": claim(u=AnyUtility(), x=Real(-9, 9), y=Real(-9, 9), p=Real(0, 1))(
        lambda u, x, y, p: at_most(p * u(x) + (1 - p) * u(y), u(p * x + (1 - p) * y))
    ),
    "absorbed": claim(x=Real(), y=Real(strict=True))(lambda x, y: x < x + y * y),
    "strict exp": claim(x=Real(0, 1, strict=True))(lambda x: 1 + x < verify.exp(x)),
}


@pytest.mark.parametrize("name", TRUE)
def test_rounding_refutes_no_true_claim(name):
    assert verify.sample(TRUE[name]).status == "tested"


def test_a_miss_that_is_put_down_to_cancellation_is_reported():
    @claim(x=OneOf(0.25, 1.0), wealth=1e15)
    def lost_beside_wealth(x, wealth):
        return all_of(verify.any_of(x < 0, at_most(math.sqrt(x), 0.75)), at_most(x, wealth))

    assert "a miss of 0.25 " in verify.sample(lost_beside_wealth).detail
    assert "miss" not in verify.sample(lost_beside_wealth.where(x=0.25)).detail
    assert verify.sample(lost_beside_wealth.where(wealth=10.0)).status == "refuted"


@claim(x=Real())
def has_a_pole(x):
    return at_most(0, 1 / (x - 1234) ** 2)


# For each obstacle to a proof: a claim that meets it, and what `check` must then say.
OBSTRUCTED = {
    "unreadable": (claim()(lambda: at_most(0, sympy.sin(X) + 1)), "unknown", "sympy could not"),
    "undefined": (has_a_pole, "unknown", "as it does somewhere"),
    "perhaps undefined": (
        claim(x=Real())(lambda x: at_most(0, (1 / (verify.exp(x) - 1)) ** 2)),
        "unknown",
        "divide by zero",
    ),
    "unconfirmed": (claim(x=Real())(lambda x: not_(equal(x * x, 2))), "unknown", "too close"),
    "hidden rounding": (FALSE["rounded constant"], "unknown", "may have rounded"),
    "rounding with slack": (
        claim(x=Real(1))(lambda x: at_most(x / 2, x * (1 - 0.5**60))),
        "tested",
        "may have rounded",
    ),
    "disagreement": (SUBTLE["other values"], "unknown", "disagree"),
    "only the lemma is undefined": (
        by_lemma(has_a_pole, lambda x: x < x * x + 1),
        "tested",
        "pole",
    ),
}


@pytest.mark.parametrize("name", OBSTRUCTED)
def test_the_obstacle_to_a_proof_settles_whether_a_test_may_pass(name):
    subject, status, words = OBSTRUCTED[name]
    verdict = verify.check(subject, cases=20)
    assert (verdict.status, words in verdict.detail) == (status, True), verdict


def test_written_decimals_and_whole_quotients_stay_exact():
    tenth = claim(x=Real(), c=0.1)(lambda x, c: equal(x * (1 - c) + 0.1 * x, x))
    third = claim(x=Real(), k=OneOf(3, 7))(lambda x, k: equal(x * (1 - 1 / k) + x / k, x))
    ends = claim(x=Real(0, Fraction(1, 3)))(lambda x: at_most(x * (3 - 0.5 + 1 / 2), 1))
    assert verify.decide(ends).status == "decided"
    assert verify.decide(tenth).status == verify.decide(third).status == "decided"


def test_a_verdict_says_what_it_covers_and_rests_on():
    @claim(u=AnyUtility(), k=Whole(1), bids=AnyList(), x=Real())
    def one_more(u, k, bids, x):
        use(squares_grow, x=x)
        return at_most(top_k_utility(u, k, bids), top_k_utility(u, k, bids + (x,)))  # noqa: RUF005

    whole, sized = verify.decide(one_more), verify.decide(one_more.where(bids=Reals(2)))
    assert (whole.all_sizes, sized.all_sizes, bool(sized)) == (True, False, True)
    assert "bids: only 2 reals in [0, ∞)" in str(sized)
    assert {"induction on a checked invariant", "the lemma squares_grow"} < set(whole.rests_on)
    assert "1e-9 to 1e9" in str(verify.sample(squares_grow, cases=5))


@pytest.mark.parametrize(
    ("each", "all_sizes"), [(AnyList(), True), (Reals(3), False), (AnyList(Whole(0, 3)), False)]
)
def test_a_size_fixed_inside_a_distribution_is_not_all_sizes(each, all_sizes):
    @claim(bids=AnyDistribution(each))
    def revenue_is_not_negative(bids):
        return at_most(0, expect(lambda own: top_k_utility(abs, None, own), bids))

    verdict = verify.decide(revenue_is_not_negative)
    assert (verdict.status, verdict.all_sizes) == ("decided", all_sizes)


def test_a_misspelt_name_is_refused_at_once():
    with pytest.raises(rm.InputError, match="'y'"):
        squares_grow.where(y=Real())
    with pytest.raises(rm.InputError, match=r"ranges over \['x'\]"):
        use(squares_grow, y=1)


def test_a_claim_that_uses_up_an_iterator_is_an_error():
    pairs = itertools.combinations(range(2), 2)
    spent = claim(x=Reals(2))(lambda x: all_of(x[0] >= 0, *(x[i] <= x[j] for i, j in pairs)))
    with pytest.raises(rm.InputError, match="iterator"):
        verify.check(spent)


def test_bools_and_long_sums_are_ordinary_terms():
    assert verify.decide(claim(x=Real())(lambda x: equal(x * True, x))).status == "decided"
    assert verify.decide(claim(x=Reals(1500))(lambda x: at_most(0, sum(x)))).status == "decided"


def test_checkers_run_on_threads():
    claims = [squares_grow, squares_grow.where(x=Real())] * 4
    with ThreadPoolExecutor(4) as pool:
        decided = [own.status for own in pool.map(verify.decide, claims)]
        sampled = [own.status for own in pool.map(lambda c: verify.sample(c, cases=30), claims)]
    assert decided == ["decided", "refuted"] * 4
    assert sampled == ["tested", "refuted"] * 4


def test_work_that_would_outlast_its_limit_is_refused_or_stopped():
    huge = claim(x=Real(0, 1), n=10**6)(lambda x, n: at_most((1 - x / n) ** n, 1))
    assert "exponent" in verify.prove(huge, seconds=1).detail

    @claim(x=Real())
    def endless(x):
        while True:
            time.sleep(0.01)

    for checker in (verify.prove, verify.decide, verify.sample):
        assert "out of time" in checker(endless, seconds=0.05).detail


def test_sampling_leaves_nothing_in_the_working_folder(tmp_path):
    code = "from riskmech.verify import *; assert sample(claim(x=Real())(lambda x: x >= 0))"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert list(tmp_path.iterdir()) == []


def test_a_claim_about_every_function_is_refuted_with_one():
    @claim(f=verify.AnyFunction(), d=AnyDistribution(), a=Real())
    def sharper_than_markov(f, d, a):
        tail = expect(lambda x: abs(f(x)) >= a, d)
        return at_most(a * tail, 0.999 * expect(lambda x: abs(f(x)), d))

    f, d, a = dict(verify.decide(sharper_than_markov).counterexample).values()
    sizes = [(chance, abs(f(x))) for chance, x in d.lottery]
    assert a * sum(p for p, size in sizes if size >= a) > 0.999 * sum(p * size for p, size in sizes)


def hole(y):
    """False only near 37."""
    return at_most(1, (y - 37) ** 2)


def serves_everyone(make_sale):
    @claim(bids=AnyList(Real(0, 1)))
    def everyone_is_served(bids):
        sale = make_sale()
        served, total = fold(
            lambda s, bid: (s[0] + sale() * bid, s[1] + bid),
            (0, 0),
            bids,
            invariant=lambda s: equal(*s),
        )
        return equal(served, total)

    return everyone_is_served


def stock_in_a_nonlocal(stock=10**6):
    def sale():
        nonlocal stock
        stock -= 1
        return int(stock >= 0)

    return sale


def stock_in_a_global():
    globals()["STOCK"] = 10**6
    return sell_from_the_global


def sell_from_the_global():
    global STOCK
    STOCK -= 1
    return int(STOCK >= 0)


def stock_in(holder, take):
    return lambda: (lambda held: lambda: int(take(held) >= 0))(holder())


class Shop:
    __slots__ = ("stock",)

    def __init__(self):
        self.stock = 10**6

    def sell(self):
        self.stock -= 1
        return int(self.stock >= 0)


def stock_on_a_class():
    class Shelf:
        stock = 10**6

    def sale():
        Shelf.stock -= 1
        return int(Shelf.stock >= 0)

    return sale


STOCKS = {
    "five units": lambda: stock_in_a_nonlocal(5),
    "nonlocal": stock_in_a_nonlocal,
    "global": stock_in_a_global,
    "method": lambda: Shop().sell,
    "class": stock_on_a_class,
    "list": stock_in(lambda: list(range(-500, 500)), list.pop),
    "array": stock_in(lambda: np.array([10**6]), lambda a: np.subtract(a, 1, out=a)[0]),
    "counter": stock_in(lambda: itertools.count(10**6, -1), next),
    "generator": stock_in(lambda: (10**6 - n for n in itertools.count()), next),
    "attribute": stock_in(
        lambda: types.SimpleNamespace(n=10**6), lambda s: setattr(s, "n", s.n - 1) or s.n
    ),
}


@pytest.mark.parametrize("name", STOCKS)
def test_a_step_with_a_side_effect_gives_no_pass(name):
    subject = serves_everyone(STOCKS[name])
    assert "side effect" in verify.decide(subject).detail
    assert not verify.check(subject, cases=20)


def test_the_cross_check_evaluates_the_proved_formula_on_long_lists_and_many_atoms(monkeypatch):
    def sale():  # the environment is beyond the search for side effects
        os.environ["STOCK"] = str(int(os.environ["STOCK"]) - 1)
        return int(int(os.environ["STOCK"]) >= 0)

    monkeypatch.setenv("STOCK", "0")
    lists = serves_everyone(lambda: os.environ.update(STOCK="100") or sale)
    atoms = claim(d=AnyDistribution())(
        lambda d: os.environ.update(STOCK="20") or equal(expect(lambda x: sale() * x, d), d.mean)
    )
    for subject in (lists, atoms):
        assert "the formula holds, but these numbers fail" in verify.decide(subject).detail


@claim(d=AnyDistribution(), y=Real())
def leaks_from_expect(d, y):
    seen = []
    expect(lambda x: seen.append(x) or x, d)
    return equal(expect(lambda x: (x == 37) * (x - seen[0]), d), 0)


@claim(xs=AnyList(Real(0, 1)))
def leaks_from_a_step(xs):
    seen = [0]
    fold(lambda s, x: seen.append(x) or s, 0, xs, invariant=lambda s: s >= 0)
    return at_most(len(seen) * seen[-1], 1000)


@claim(xs=AnyList())
def changes_before_a_state_is_called(xs):
    level = 0
    last = fold(
        lambda f, x: lambda t: verify.if_else(x == 37, level, 0),
        lambda t: 0,
        xs,
        invariant=lambda f, t: f(t) <= 0,
        for_all=[Real()],
    )
    level = 1
    return at_most(last(0), 0)


@claim(x=Real(), cap=10)
def below_a_cap(x, cap):
    return at_most(x, cap)


@claim(x=Real(), y=Real())
def lends_its_variable(x, y):
    use(below_a_cap.where(cap=x), x=x + 1)
    return hole(y)


@claim(x=Real(), y=Real())
def closes_over_its_variable(x, y):
    outer = x
    use(claim(x=Real())(lambda x: at_most(x, outer)), x=x + 1)
    return hole(y)


@claim(f=verify.AnyFunction(), y=Real())
def lends_its_function(f, y):
    same = claim(f=verify.AnyFunction(), g=f)(lambda f, g: equal(f(0), g(0)))
    use(same, f=lambda x: f(x) + 1)
    return hole(y)


@claim(y=Real(), slacks=(0, 1))
def redefines_its_lemma(y, slacks):
    for slack in slacks:
        use(claim(x=Real())(lambda x: at_most(1, (x - 37) ** 2 + slack)), x=y)  # noqa: B023
    return at_most(1, (y - 37) ** 2 + slacks[0])


def hole_after(lemma, **arguments):
    return claim(y=Real())(lambda y: use(lemma, **arguments) or hole(y))


@claim(xs=AnyList(), y=Real())
def starts_at_three(xs, y):
    last = fold(lambda s, x: s, 3, xs, invariant=lambda s: all_of(0.1 * s > 0.3))
    return verify.any_of(last > 3, hole(y))


UNSOUND = {
    "leak from expect": leaks_from_expect,
    "leak from a step": leaks_from_a_step,
    "late state": changes_before_a_state_is_called,
    "lent variable": lends_its_variable,
    "closed-over variable": closes_over_its_variable,
    "lent function": lends_its_function,
    "redefined lemma": redefines_its_lemma,
    "rounded instance": hole_after(
        claim(n=Whole())(lambda n: implies(0.1 * n > 4.8, n > 48)), n=48
    ),
    "overflowed instance": hole_after(claim(n=Whole())(lambda n: n**21 >= 0), n=np.int64(8)),
    "rounded item": hole_after(
        claim(n=Reals(1))(lambda n: implies(0.1 * n[0] > 4.8, n[0] > 48)), n=(48,)
    ),
    "rounded function": hole_after(
        claim(f=verify.AnyFunction())(lambda f: implies(0.1 * f(0) > 4.8, f(0) > 48)),
        f=lambda _: 48,
    ),
    "rounded start": starts_at_three,
}


@pytest.mark.parametrize("name", UNSOUND)
def test_no_leak_and_no_false_instance_gives_a_proof(name):
    assert not verify.decide(UNSOUND[name])
    assert not verify.prove(UNSOUND[name])


def test_each_lemma_of_a_loop_is_proved_as_it_stood():
    assert verify.decide(redefines_its_lemma.where(slacks=(1, 2))).status == "decided"


def test_facts_that_contradict_each_other_give_no_proof(monkeypatch):
    monkeypatch.setattr("riskmech.verify.claims.membership", lambda *_: True)
    verdict = verify.decide(hole_after(squares_grow, x=0.5))
    assert (verdict.status, "contradict" in verdict.detail) == ("unknown", True)


DOUBTFUL = {
    "parity": claim(n=N)(lambda n: equal(n if n % 2 == 0 else 0, 0)),
    "parity of a global": claim()(lambda: equal(N if N % 2 == 0 else 0, 0)),
    "parity by truth": claim(n=N)(lambda n: equal(0 if n % 2 else n, 0)),
    "truth of a global": claim()(lambda: equal(0 if N % 2 else N, 0)),
    "log": claim(x=Real())(lambda x: at_most(verify.log(abs(x - 37)), x + 37)),
    "pole beside exp": claim(x=Real())(lambda x: at_most(0, verify.exp(-x) / (x - 37) ** 2)),
    "pole of a total": claim(xs=AnyList())(
        lambda xs: at_most(0, 1 / (total(xs, lambda s: s >= 0) - 3737) ** 2)
    ),
    "refuted lemma": by_lemma(all_are_small, lambda x: at_most(x, 10**12 + verify.exp(-x))),
    "needless refuted lemma": by_lemma(all_are_small, lambda x: x < x * x + 1),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubtful_claim_is_not_called_tested(name):
    assert not verify.check(DOUBTFUL[name], cases=20)
    assert "__bool__" not in vars(sympy.Expr)


def test_errors_name_the_remedy():
    root = claim()(lambda: equal(((X - 1) ** 0.5) ** 2, X - 1))
    fixed = claim(x=X)(lambda x: at_most(0, ((x - 1) ** 0.5) ** 2))
    ranged = fixed.where(x=Real())
    for subject in (root, fixed, ranged):
        assert "domain" in verify.check(subject).detail
    assert "narrow the domain" in verify.sample(ranged).detail
    assert "if_else" in verify.check(claim()(lambda: at_most(0, max(X, 1)))).detail
    peek = claim(d=AnyDistribution(ANYWHERE))(lambda d: at_most(min(d.values), d.mean))
    for checker in (verify.decide, verify.sample, verify.check):
        assert "read it with expect" in checker(peek).detail
    with pytest.raises(rm.InputError, match="read it with expect"):
        _ = AnyDistribution().values


@pytest.mark.parametrize(
    ("factor", "status"),
    [("1500.0", "decided"), ("250000.0", "decided"), ("1e9", "decided"), ("1.0", "decided")]
    + [(f"({own})", "unknown") for own in ("1-1e-17", "1e4-1e-13", "1e9-1e-8", "1e6-1e-11")],
)
def test_a_claim_needs_no_source_file(factor, status):
    subject = eval(f"claim(x=Real())(lambda x: at_most(x, {factor}*x))")
    assert verify.decide(subject).status == status


def test_a_claim_may_print_a_symbol_but_not_read_its_text():
    @claim(x=Real())
    def talks(x):
        print(x, f"twice is {2 * x:.2f}", str(x))
        return at_most(x, 2 * x)

    reads = claim(x=Real())(lambda x: print(x) or at_most(int(str(x) == "37.0"), 0))
    assert (verify.decide(talks).status, verify.decide(reads).status) == ("decided", "unknown")


def test_a_verdict_shows_the_formula_that_was_proved():
    @claim(xs=AnyList(), d=AnyDistribution(), c=OneOf(0, 0.5))
    def shown(xs, d, c):
        return at_most(-c, total(xs, lambda s: s >= 0) + d.mean)

    sides = "(fold(from [0] to [state0[0] + item0] for item0 in xs)[0] + E[drawn0 for drawn0 in d])"
    verdict = verify.decide(shown)
    assert verdict.formula == f"0 <= {sides}\n(-1/2) <= {sides}"
    assert f"formula: 0 <= {sides}; " in str(verdict)


def test_a_state_with_exponentially_many_outcomes_is_still_cross_checked():
    @claim(ds=AnyList(AnyDistribution()))
    def sums_grow(ds):
        after = fold(
            lambda f, d: lambda t: expect(lambda x: f(t + x), d),
            lambda t: t,
            ds,
            invariant=lambda f, t: t <= f(t),
            for_all=[Real()],
        )
        return at_most(0, after(0))

    assert verify.decide(sums_grow).status == "decided"


@pytest.mark.parametrize(
    ("each", "step"),
    [(Whole(2), lambda s, x: s * s + x), (Real(0, 1), lambda s, x: s * s / (2 + x))],
)
def test_a_long_list_that_is_beyond_floats_does_not_stop_a_proof(each, step):
    subject = claim(xs=AnyList(each))(lambda xs: fold(step, 1, xs, invariant=lambda s: s > 0) > 0)
    assert verify.decide(subject).status == "decided"
