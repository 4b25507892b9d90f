"""Claims, the use of one inside another, and the verdicts on them.

A claim is a statement with a domain for each parameter. A verdict says what a checker found, what
that covers, and what it rests on.
"""

import importlib
import inspect
import itertools
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum
from functools import partial
from typing import Any, NamedTuple, SupportsIndex

from attrs import evolve, field, frozen
from hypothesis.strategies import SearchStrategy

from riskmech.model.errors import InputError
from riskmech.verify.domains import RANGED, SYMBOLIC, AnyFunction, AnyUtility, OneOf
from riskmech.verify.kernel.effects import Pure
from riskmech.verify.kernel.evaluation import Evaluation
from riskmech.verify.kernel.nodes import as_condition, connective, post_order, require_in_scope
from riskmech.verify.kernel.symbols import Body, Symbols, captured, membership
from riskmech.verify.kernel.tracing import (
    ACTIVE,
    NotSymbolicError,
    Trace,
    active,
    exactly,
    floats_in,
    folded_floats,
    paused,
    refuse,
    run,
    watching_truth,
)

MOST_LISTED = 100_000
"""The limit on the items of an iterator that is given as a fixed value."""

LONGEST_LINE = 400
"""A verdict prints so many characters of a formula, or of a reason, which may quote one."""


def _reusable(domains: Iterable[tuple[str, Any]]) -> tuple[tuple[str, Any], ...]:
    """The domains, with a tuple for each iterator, which only one call could read."""
    return tuple((name, _listed(domain)) for name, domain in domains)


def _listed(value: Any) -> Any:
    if isinstance(value, OneOf):
        return OneOf(*map(_listed, value.values))
    if not isinstance(value, Iterator):
        return value
    if len(items := tuple(itertools.islice(value, MOST_LISTED + 1))) > MOST_LISTED:
        raise InputError(f"an iterator in a claim has over {MOST_LISTED:,} items; shorten it")
    return tuple(map(_listed, items))


@frozen
class Claim:
    """A statement with a domain for each of its parameters, as the decorator `claim` makes it.

    A claim that is stated at the top level of a module can be pickled, and so can what `where`
    makes of it, if the new domains can.

    Attributes
    ----------
    name : str
        The name of the function.
    statement : callable
        The function, which returns a condition or a bool.
    domains : tuple
        (parameter, domain) pairs.
    must_reach : frozenset of str
        The labels of `reaching` that some random case must have.
    folded_floats : frozenset of float
        The constants that Python computed where the claim was stated, which allow no proof.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(x=verify.Real(), factor=2)
    ... def lemma(x, factor):
    ...     return verify.at_most(x + x, factor * x)
    >>> lemma.name, dict(lemma.domains)["factor"]
    ('lemma', 2)
    """

    name: str
    statement: Callable[..., Any]
    domains: tuple[tuple[str, Any], ...] = field(converter=_reusable)
    must_reach: frozenset[str] = frozenset()
    folded_floats: frozenset[float] = field(default=frozenset(), eq=False, repr=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for name, domain in self.domains:
            if any(domain is kind for kind in RANGED):
                raise InputError(f"the domain of {name} is a class; write {domain.__name__}(…)")
            if isinstance(domain, tuple) and any(isinstance(own, SYMBOLIC) for own in domain):
                raise InputError(f"{name} is a tuple of domains; use Reals, or more parameters")
        try:
            inspect.signature(self.statement).bind(**dict(self.domains))
        except TypeError as error:
            raise InputError(
                f"the domains do not fit the parameters of {self.name} ({error}); check the names"
            ) from error

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """What cannot be pickled is referred to, as a part of a claim that its module names."""
        parts = _parts(self)
        if not (stuck := _unpicklable(parts)):
            return object.__reduce_ex__(self, protocol)
        module = self.statement.__module__
        sent = {key: own for key, own in self.domains if key not in stuck}
        labels = {key: getattr(self, key) for key in ("name", "must_reach", "folded_floats")}
        for name, stated in getattr(sys.modules.get(module), "__dict__", {}).items():
            theirs = _parts(stated) if isinstance(stated, Claim) else {}
            if all([theirs.get(key)] == [parts[key]] for key in ("its function", *stuck)):
                return _restored, (module, name, sent, labels)
        raise pickle.PicklingError(
            f"the claim {self.name} cannot be pickled, since {' and '.join(stuck)} cannot; give "
            "this claim a name at the top level of a module, the one that holds its function"
        )

    def where(self, **changes: Any) -> "Claim":
        """The claim with other domains or constants, such as a control that should fail.

        Parameters
        ----------
        **changes : object
            The new domain or value of each parameter named.

        Returns
        -------
        Claim
            A changed copy.

        Raises
        ------
        InputError
            If a name is not that of a parameter.

        Examples
        --------
        >>> from riskmech import verify
        >>> @verify.claim(x=verify.Real(), factor=2)
        ... def lemma(x, factor):
        ...     return verify.at_most(x + x, factor * x)
        >>> print(verify.decide(lemma.where(factor=1.9)).status)
        refuted
        """
        folded = self.folded_floats | folded_floats(sys._getframe(1).f_code, changes.values())
        return evolve(self, domains=(dict(self.domains) | changes).items(), folded_floats=folded)


def _parts(subject: Claim) -> dict[str, Any]:
    return {"its function": subject.statement, **dict(subject.domains)}


def _unpicklable(parts: dict[str, Any]) -> list[str]:
    """The names of the parts that are beyond the pickler which has called `__reduce_ex__`."""
    pickler = str(sys._getframe(2).f_globals.get("__name__")).split(".")
    if {"copy", "cloudpickle", "dill"}.intersection(pickler):  # these take any function
        return []
    stuck = []
    for name, part in parts.items():
        try:
            pickle.dumps(part)
        except (pickle.PicklingError, AttributeError, TypeError):
            stuck.append(name)
    return stuck


def _restored(module: str, name: str, domains: dict[str, Any], labels: dict[str, Any]) -> Claim:
    """A variant of the claim that a module names."""
    stated: Claim = getattr(importlib.import_module(module), name)
    return evolve(stated, domains=(dict(stated.domains) | domains).items(), **labels)


def claim(
    *, must_reach: Iterable[str] = (), **domains: Any
) -> Callable[[Callable[..., Any]], Claim]:
    """Make a claim of a function that returns a condition, or a plain bool.

    Parameters
    ----------
    must_reach : iterable of str, optional
        Labels of `reaching`. The claim is not called tested until some case had each.
    **domains : object
        For each parameter of the function: a `Real`, `Reals`, `Whole`, `OneOf`, `AnyUtility`,
        `AnyFunction`, `AnyDistribution` or `AnyList`, or a hypothesis strategy, which can only be
        tested. Anything else is a fixed value.

    Returns
    -------
    callable
        A decorator that turns the function into a `Claim`.

    Raises
    ------
    InputError
        If a domain is a class, as in `x=Real` for `x=Real()`, or the names do not fit the function.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(u=verify.AnyUtility(), x=verify.Real(), y=verify.Real())
    ... def subadditive(u, x, y):
    ...     return verify.at_most(u(x + y), u(x) + u(y))
    >>> bool(verify.decide(subadditive))
    True
    """

    listed = _reusable(domains.items())
    labels = frozenset([must_reach] if isinstance(must_reach, str) else must_reach)
    folded = folded_floats(sys._getframe(1).f_code, domains.values())

    def decorate(statement: Callable[..., Any]) -> Claim:
        own = folded_floats(statement.__code__) if inspect.isfunction(statement) else frozenset()
        return Claim(statement.__name__, statement, listed, labels, folded_floats=folded | own)

    return decorate


def require_claim(given: object) -> Claim:
    """Insist on a `Claim`."""
    if not isinstance(given, Claim):
        raise InputError(f"{given!r} is not a claim; decorate the function with @verify.claim(...)")
    return given


def use(lemma: Claim, /, **arguments: Any) -> None:
    """Let the proof of a claim assume one instance of a lemma. Call it inside the claim.

    The lemma is proved at once, and the arguments are put into the formula that was proved. That is
    assumed only where they lie in the lemma's domains. On numbers, this does nothing.

    Parameters
    ----------
    lemma : Claim
        A claim that `decide` or `prove` can establish.
    **arguments : object
        A value for each parameter of the lemma that has a domain.

    Raises
    ------
    InputError
        If `lemma` is not a claim, or the names are not those of its parameters with domains.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(x=verify.Real())
    ... def tangent(x):
    ...     return verify.at_most(1 + x, verify.exp(x))
    >>> @verify.claim(y=verify.Real())
    ... def corollary(y):
    ...     verify.use(tangent, x=y * y)
    ...     return verify.at_most(2 * y, verify.exp(y * y))
    >>> verify.decide(corollary).rests_on[-1]
    'the lemma tangent'
    """
    domains = dict(require_claim(lemma).domains)
    ranged = {name for name, own in domains.items() if isinstance(own, RANGED)}
    if set(arguments) != ranged:
        raise InputError(f"{lemma.name} ranges over {sorted(ranged)}; give a value for each")
    if (trace := ACTIVE.get()) is None:
        return
    chosen = {name: own for name, own in arguments.items() if isinstance(domains[name], OneOf)}
    for name, value in chosen.items():
        if value not in domains[name].values:
            refuse(f"the lemma {lemma.name} does not cover {name} = {value!r}")
    exact = {
        name: Pure(own)
        if isinstance(domains[name], AnyFunction) and callable(own)
        else exactly(own, lemma.folded_floats)
        for name, own in arguments.items()
        if name not in chosen
    }
    inside = connective("and", *(membership(own, domains[name]) for name, own in exact.items()))
    with paused():
        proved = trace.prove(lemma)
    for formula in proved:
        if all(formula.case[name] in [value] for name, value in chosen.items()):
            instance = formula.at(exact)(formula.body.value)
            trace.facts.append(connective("=>", inside, instance))


def cases(subject: Claim) -> Iterator[dict[str, Any]]:
    """A claim's domains, once for each choice of its `OneOf`s."""
    options = (own.values if isinstance(own, OneOf) else [own] for _, own in subject.domains)
    for values in itertools.product(*options):
        yield dict(zip(dict(subject.domains), values, strict=True))


def new_trace(subject: Claim) -> Trace:
    """The record for the symbolic runs of a claim, if it can have any."""
    for name, domain in subject.domains:
        if isinstance(domain, SearchStrategy):
            raise NotSymbolicError(f"{name} is drawn from a strategy, which can only be tested")
    if sum(isinstance(domain, AnyUtility) for _, domain in subject.domains) > 1:
        raise NotSymbolicError("it has more than one utility")
    given = [own.values if isinstance(own, OneOf) else own for _, own in subject.domains]
    return Trace(tuple(floats_in(given)), subject.folded_floats)


class Formula(NamedTuple):
    """What a claim states in one of its cases. Every checker works from this alone."""

    case: dict[str, Any]
    body: Body

    def at(self, values: dict[str, Any], rule: Callable[..., Any] | None = None) -> Evaluation:
        """The evaluation at some symbols, or at some numbers with a rule for each operation."""
        evaluation = Evaluation(rule)
        for name, domain in self.case.items():
            if isinstance(domain, SYMBOLIC):
                evaluation = evaluation.given(name, domain, values[name])
        return evaluation

    def on(self, symbols: Symbols) -> Any:
        """The statement, for new symbols."""
        return self.at(symbols_for(self.case, symbols)).of(self.body)


def symbols_for(case: dict[str, Any], symbols: Symbols) -> dict[str, Any]:
    """A symbol for each domain of a case."""
    return {name: symbols.of(name, own) for name, own in case.items() if isinstance(own, SYMBOLIC)}


def formulas(subject: Claim, trace: Trace) -> Iterator[Formula]:
    """The formula of each case. A second run must agree, and neither may change anything."""
    for case in cases(subject):
        watch, trace.facts = Pure(subject.statement, case), []
        with watching_truth():
            first, second = (run(trace, partial(_body, subject, case)) for _ in range(2))
        if len(list(post_order(first.value))) != len(list(post_order(second.value))):
            raise InputError(
                f"{subject.name} states something else each time it is called; if it reads an "
                "iterator or changes a list, give it a tuple"
            )
        watch.require_unchanged()
        yield Formula(case, first)


def _body(subject: Claim, case: dict[str, Any]) -> Body:
    fixed = {name: exactly(own, active().folded_floats) for name, own in case.items()}
    body = captured(lambda: as_condition(subject.statement(**fixed | symbols_for(case, Symbols()))))
    require_in_scope(body.value)
    return body


class Status(StrEnum):
    """What a checker found. The first three are in falling order of strength.

    Examples
    --------
    >>> from riskmech import verify
    >>> [str(status) for status in verify.Status]
    ['proved', 'decided', 'tested', 'refuted', 'unknown']
    """

    PROVED = "proved"
    """sympy showed it for all values of the parameters."""
    DECIDED = "decided"
    """z3 showed it for all values in the domains. See `Verdict.all_sizes`."""
    TESTED = "tested"
    """No counterexample turned up in so many random cases. This is not a proof."""
    REFUTED = "refuted"
    """There is a counterexample."""
    UNKNOWN = "unknown"
    """The checker gave up or ran out of time."""


@frozen
class Verdict:
    """The result of checking a claim. It is true only if proved, decided or tested.

    Attributes
    ----------
    claim : str
        The name of the claim.
    status : Status
        What was found.
    detail : str
        What was covered, or why the checker gave up.
    counterexample : tuple
        (parameter, value) pairs, if refuted. In a pickle, a value that cannot be pickled, such as
        a lambda, becomes a text that says so.
    cases : int
        The number of random cases that met the premises.
    reached : tuple
        (label, count) pairs: how many of those cases had each label of `reaching`.
    closest : float or None
        The least relative slack of any `at_most` in those cases.
    all_sizes : bool
        Whether it is proved or decided for every size: the claim ranges over lists, distributions
        or unbounded whole numbers, and has no `Reals`, `OneOf` or bounded `Whole`, even nested.
    covers : tuple of str
        The range of each parameter, in a proof or in the random cases.
    rests_on : tuple of str
        The solver, the rules and the lemmas that a proof used.
    formula : str
        The formula that was proved or decided, with a line for each case of every `OneOf`.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(k=verify.OneOf(1, 2, 3))
    ... def lemma(k):
    ...     return verify.at_most(k, 2)
    >>> verdict = verify.sample(lemma)
    >>> bool(verdict), verdict.counterexample
    (False, (('k', 3),))
    """

    claim: str
    status: Status
    detail: str
    counterexample: tuple[tuple[str, Any], ...] = ()
    cases: int = 0
    reached: tuple[tuple[str, int], ...] = ()
    closest: float | None = None
    all_sizes: bool = False
    covers: tuple[str, ...] = ()
    rests_on: tuple[str, ...] = ()
    formula: str = ""

    def __bool__(self) -> bool:
        return self.status in (Status.PROVED, Status.DECIDED, Status.TESTED)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        values = dict(self.counterexample)
        texts = {name: f"not picklable: {values[name]!r}" for name in _unpicklable(values)}
        sent = evolve(self, counterexample=(*(values | texts).items(),)) if texts else self
        return object.__reduce_ex__(sent, protocol)

    def __str__(self) -> str:
        lines = [f"{self.claim}: {self.status} ({self.detail})"]
        lines += [f"{name} = {value!r}" for name, value in self.counterexample]
        if self.rests_on:
            text = self.formula.replace("\n", "; ")
            lines.append(
                f"formula: {text[:LONGEST_LINE]}{' … (see .formula)' * (len(text) > LONGEST_LINE)}"
            )
            lines.append(f"for all sizes: {'yes' if self.all_sizes else 'no, only as stated'}")
        lines += self.covers
        if self.rests_on:
            lines.append(f"rests on: {'; '.join(self.rests_on)}")
        return "\n  ".join(lines)
