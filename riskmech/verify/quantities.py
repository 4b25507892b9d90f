"""The quantities that a claim can speak of, once for every checker.

On numbers, each is computed, with the library's own code where it has any. On symbols, each
builds a formula.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any

from riskmech.model import checks
from riskmech.model.errors import InputError, a_type
from riskmech.probability import topk
from riskmech.verify.domains import Real, Whole
from riskmech.verify.kernel.effects import Pure
from riskmech.verify.kernel.nodes import Condition, Term, as_condition, as_term, node, term
from riskmech.verify.kernel.symbols import (
    List,
    Variable,
    folded,
    parts_of,
    top_k_sum,
    with_functions,
)
from riskmech.verify.kernel.tracing import ACTIVE
from riskmech.verify.numeric import Exact, is_true


def _on_symbols() -> bool:
    return ACTIVE.get() is not None


def _any_symbol(values: Iterable[Any]) -> bool:
    return any(isinstance(value, Term) for value in values)


def _extreme(name: str, pick: Callable[..., Any], values: tuple[Any, ...]) -> Any:
    """The maximum or minimum. One list would be its own extreme, and compare as lists do."""
    if len(values) == 1 and isinstance(values[0], Iterable):
        raise InputError(f"{name} takes each value as an argument; write {name}(*values)")
    return reduce(partial(term, pick.__name__), values) if _any_symbol(values) else pick(values)


def maximum(*values: Any) -> Any:
    """The greatest of some numbers or symbols. Python's `max` cannot compare symbols.

    Parameters
    ----------
    *values : number or symbol
        At least one value.

    Returns
    -------
    number or symbol
        A number if all the values are numbers, and otherwise a formula.

    Examples
    --------
    >>> from riskmech import verify
    >>> verify.maximum(10, 40, 25)
    40
    """
    return _extreme("maximum", max, values)


def minimum(*values: Any) -> Any:
    """The least of some numbers or symbols. Python's `min` cannot compare symbols.

    Parameters
    ----------
    *values : number or symbol
        At least one value.

    Returns
    -------
    number or symbol
        A number if all the values are numbers, and otherwise a formula.

    Examples
    --------
    >>> from riskmech import verify
    >>> verify.minimum(10, 40, 25)
    10
    """
    return _extreme("minimum", min, values)


def top_k_utility(utility: Any, k: Any, amounts: Iterable[Any]) -> Any:
    """U_k, the utility of the sum of the k largest amounts, for numbers or symbols.

    Parameters
    ----------
    utility : callable
        A utility, or the parameter whose domain is `AnyUtility`.
    k : int, symbol or None
        How many amounts count, from 1 up. None keeps all.
    amounts : iterable of numbers or symbols
        The amounts, of 0 or more. They may be an `AnyList`, with more items added to it.

    Returns
    -------
    float or symbol
        `paper.top_k_utility` of numbers, and otherwise a formula.

    References
    ----------
    *Mechanism Design and Risk Aversion*, Section 3.

    Examples
    --------
    >>> from riskmech import verify
    >>> verify.top_k_utility(lambda x: x**0.5, 2, [9, 1, 16])
    5.0
    """
    parts = parts_of(amounts)
    if _on_symbols():
        return utility(
            top_k_sum(k if k is None or isinstance(k, Term) else checks.whole(k, "k"), parts)
        )
    return topk.top_k_utility(utility, k, parts)


def if_else(condition: Any, then: Any, otherwise: Any) -> Any:
    """One value if a condition holds, and another if not. Both must be defined everywhere.

    Parameters
    ----------
    condition : Condition or bool
        The condition, such as `x >= price`. It gets no allowance for rounding.
    then, otherwise : number or symbol
        The two values.

    Returns
    -------
    number or symbol
        A number on numbers, and otherwise a formula.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(value=verify.Real(), price=verify.Real())
    ... def lemma(value, price):
    ...     return verify.at_most(0, verify.if_else(value >= price, value - price, 0))
    >>> print(verify.decide(lemma).status)
    decided
    """
    if _on_symbols() and isinstance(condition, Condition):
        return node(Term, "if", as_condition(condition), as_term(then), as_term(otherwise))
    return then if is_true(condition) else otherwise


def exp(value: Any) -> Any:
    """The exponential function.

    Parameters
    ----------
    value : number or symbol
        The exponent.

    Returns
    -------
    number or symbol
        A number on numbers, and otherwise a formula.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(x=verify.Real())
    ... def lemma(x):
    ...     return verify.at_most(1 - x, verify.exp(-x))
    >>> print(verify.decide(lemma).status)
    decided
    """
    if _on_symbols():
        return term("exp", value)
    if isinstance(value, Exact):
        return value.exp()
    return math.exp(value)


def log(value: Any) -> Any:
    """The natural logarithm.

    Parameters
    ----------
    value : number or symbol
        A positive value.

    Returns
    -------
    number or symbol
        A number on numbers, and otherwise a formula.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(x=verify.Real(strict=True))
    ... def lemma(x):
    ...     return verify.at_most(verify.log(x), x - 1)
    >>> print(verify.decide(lemma).status)
    decided
    """
    if _on_symbols():
        return term("log", value)
    return value.log() if isinstance(value, Exact) else math.log(value)


def expect(function: Callable[..., Any], *distributions: Any) -> Any:
    """E function(X₁, X₂, …), for independent variables with these distributions.

    Parameters
    ----------
    function : callable
        A function of one value for each distribution. If it returns a condition, the result is
        that condition's probability.
    *distributions : Distribution or symbol
        Parameters whose domain is `AnyDistribution`, or distributions. A claim that draws twice
        from one in the same expectation can only be tested.

    Returns
    -------
    number or symbol
        A number on numbers, and otherwise a formula.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(d=verify.AnyDistribution(), a=verify.Real())
    ... def lemma(d, a):
    ...     return verify.at_most(a * verify.expect(lambda x: x >= a, d), d.mean)
    >>> print(verify.decide(lemma).status)
    decided
    """
    if not distributions:
        value = function()
        return if_else(value, 1, 0) if isinstance(value, Condition) else value
    first, *others = distributions

    def given(value: Any) -> Any:
        return expect(partial(function, value), *others)

    if isinstance(first, Variable):
        return first.expect(Pure(given))
    if not hasattr(first, "lottery"):
        raise InputError(f"expect was given {a_type(first)}; give it distributions")
    return sum(chance * given(value) for chance, value in first.lottery)


def fold(
    step: Callable[[Any, Any], Any],
    start: Any,
    items: Any,
    *,
    invariant: Callable[..., Any],
    for_all: Iterable[Real | Whole] = (),
) -> Any:
    """The state after `state = step(state, item)` for each item in turn, with a proof by induction.

    For a list of any length, z3 shows that the start has the invariant and that every step keeps
    it. The invariant is then all that is known of the result. So put all the quantities that you
    want to compare into one state.

    Parameters
    ----------
    step : callable
        The next state, from a state and an item.
    start : number, symbol, function of one value, or tuple of them
        The first state.
    items : tuple or symbol
        Usually a parameter whose domain is `AnyList`.
    invariant : callable
        The condition that every state meets, from the state and a value for each of `for_all`.
    for_all : iterable of Real or Whole, optional
        The domains of further arguments of the invariant, for a state that holds a function.

    Returns
    -------
    object
        The last state.

    Examples
    --------
    >>> from riskmech import verify
    >>> @verify.claim(bids=verify.AnyList())
    ... def lemma(bids):
    ...     best, total = verify.fold(
    ...         lambda state, bid: (verify.maximum(state[0], bid), state[1] + bid),
    ...         (0, 0),
    ...         bids,
    ...         invariant=lambda state: verify.all_of(state[0] >= 0, state[0] <= state[1]),
    ...     )
    ...     return verify.at_most(best, total)
    >>> print(verify.decide(lemma).status)
    decided
    """
    ranges = checks.listed(for_all, "for_all")
    if not all(isinstance(own, Real | Whole) for own in ranges):
        raise InputError("for_all holds something else than a domain; use Real() or Whole()")
    if not isinstance(items, List):
        return folded(step, start, items, invariant, ranges)
    pure_step, first = Pure(step), with_functions(Pure, start)

    def after(state: Any, item: Any) -> Any:
        return with_functions(Pure, pure_step(state, item))

    last = folded(after, first, items, Pure(invariant), ranges)
    # On numbers, the functions of a state run only when they are called, which may be much later.
    return with_functions(lambda own: Pure(own, step, start), last)
