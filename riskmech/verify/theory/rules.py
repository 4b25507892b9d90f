"""The rules, which alone can make a `Theorem`. Each says why it is sound.

A *model* gives a value to every unknown, and finitely many outcomes to every space. A theorem says:
in each model where its hypotheses hold for all values of their variables, so does its statement.
"""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NoReturn, final
from weakref import WeakSet

from attrs import frozen

from riskmech.verify.theory.obligations import Obligation, ProofError
from riskmech.verify.theory.printing import Printer
from riskmech.verify.theory.terms import (
    BAG,
    EMPTY,
    INTEGER,
    REAL,
    TRUTH,
    Definition,
    Operand,
    Space,
    Symbol,
    Term,
    add,
    all_of,
    as_term,
    enough,
    exp,
    function,
    if_else,
    implies,
    is_variable,
    log,
    reachable,
    top,
    unknowns,
    variables,
)


@frozen(eq=False)
class Hypothesis:
    """A named condition, for all values of its variables."""

    name: str
    statement: Term


@final
class Theorem:
    """A proved statement. It prints with its definitions and hypotheses, and calling it uses it."""

    __slots__ = ("hypotheses", "obligations", "statement")
    statement: Term
    hypotheses: tuple[Hypothesis, ...]
    obligations: tuple[Obligation, ...]
    """Every step of its proof that z3 accepted."""

    def __new__(cls, *_: Any) -> "Theorem":
        """Refuse, as for a copy or a pickle."""
        raise ProofError("only a rule makes a theorem; use prove, induct or assume")

    def __setattr__(self, *_: Any) -> NoReturn:
        raise ProofError("a theorem cannot be changed; prove another")

    def __call__(self, **values: Operand) -> "Theorem":
        """An instance, with terms for the variables of these names. It held for all values."""
        free = [symbol for symbol in self.statement.symbols if symbol.is_variable]
        for name in values:
            if (count := sum(symbol.name == name for symbol in free)) != 1:
                raise ProofError(f"{self.statement} has {count} variables named {name}; name one")
        named = [symbol() for symbol in free if symbol.name in values]
        terms = [values[symbol.name] for symbol in free if symbol.name in values]
        return _theorem(self.statement.at(named, terms), self)

    def __repr__(self) -> str:
        return Printer().theorem(self.statement, [(h.name, h.statement) for h in self.hypotheses])


def _theorem(
    statement: Term,
    *premises: Theorem,
    hypotheses: Iterable[Hypothesis] | None = None,
    obligations: Iterable[Obligation] = (),
) -> Theorem:
    """A new theorem, which has the hypotheses of its premises unless it is given others."""
    if hypotheses is None:
        hypotheses = (own for premise in premises for own in premise.hypotheses)
    steps = [*(own for premise in premises for own in premise.obligations), *obligations]
    theorem = object.__new__(Theorem)
    object.__setattr__(theorem, "statement", as_term(statement, TRUTH))
    object.__setattr__(theorem, "hypotheses", tuple(dict.fromkeys(hypotheses)))
    object.__setattr__(theorem, "obligations", tuple(dict.fromkeys(steps)))
    return theorem


def _require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise ProofError(otherwise)


def _statement(fact: Theorem) -> Term:
    if type(fact) is not Theorem:
        raise ProofError(f"{fact!r:.80} is no theorem; prove it, or assume it")
    return fact.statement


# Rule 1: hypotheses, and what z3 can derive.


def assume(name: str, statement: Term) -> Theorem:
    """A hypothesis, which every theorem that rests on it lists. A `Model` shows it can hold."""
    return _theorem(statement, hypotheses=[Hypothesis(name, statement)])


def prove(goal: Term, *facts: Theorem) -> Theorem:
    """A goal that z3 derives from these very instances of facts, or else a `ProofError`.

    Sound: at any values of the variables the facts hold, and z3 shows that the goal then does.
    """
    step = Obligation(as_term(goal, TRUTH), tuple(map(_statement, facts)))
    step.check()
    return _theorem(goal, *facts, obligations=[step])


# Rule 2: induction.


def induct(
    goal: Term,
    over: Term,
    base: Sequence[Theorem],
    step: Callable[[Term, Theorem], Sequence[Theorem]],
) -> Theorem:
    """`over` ≥ 0 ⇒ goal. `base` proves it at 0, and `step(n, hypothesis)` lists facts for n + 1.

    Sound: n is a new unknown, on which no remaining hypothesis depends, so the step holds for any
    n ≥ 0. The hypothesis is the goal at n for all values of the other variables, as is the result.
    """
    _require(is_variable(over) and over.sort is INTEGER, "induct over an integer variable")
    (now,) = unknowns(str(over), INTEGER)
    after = implies(now >= 0, goal.at([over], [now + 1]))
    start = prove(goal.at([over], [0]), *base)
    return _induction(implies(over >= 0, goal), start, goal.at([over], [now]), after, step, now)


def induct_on_bag(
    goal: Term,
    over: Term,
    base: Sequence[Theorem],
    step: Callable[[Term, Term, Theorem], Sequence[Theorem]],
) -> Theorem:
    """The goal for all bags. `step(bag, x, hypothesis)` lists facts for `add(bag, x)`.

    Sound: as `induct`, since every finite bag is built from the empty one by adding members.
    """
    _require(is_variable(over) and over.sort is BAG, "induct over a variable that is a bag")
    (now,), (new,) = unknowns(str(over), BAG), unknowns("new")
    start, after = prove(goal.at([over], [EMPTY]), *base), goal.at([over], [add(now, new)])
    return _induction(goal, start, goal.at([over], [now]), after, step, now, new)


def _induction(
    result: Term,
    start: Theorem,
    before: Term,
    after: Term,
    step: Callable[..., Sequence[Theorem]],
    *fresh: Term,
) -> Theorem:
    inductive = assume("the inductive hypothesis", before)
    stepped = prove(after, *step(*fresh, inductive))
    kept = [own for own in start.hypotheses + stepped.hypotheses if own not in inductive.hypotheses]
    used = set(reachable(*(own.statement for own in kept)))
    _require(
        used.isdisjoint(own.head for own in fresh),
        "a hypothesis is about one step only; state it for all",
    )
    return _theorem(result, start, stepped, hypotheses=kept)


# Rule 3: definitions. Each names a function that exists, with a symbol that is new.


def define(name: str, parameters: Sequence[Term], body: Operand) -> Symbol:
    """A name for a term. Sound: the term was built first, so it cannot mention the name."""
    return _defined(name, Definition(tuple(parameters), as_term(body)))


def recursion(
    name: str, parameters: Sequence[Term], first: Operand, step: Callable[[Symbol], Operand]
) -> Symbol:
    """F(0, x…) = first and F(n + 1, x…) = step(earlier), where `earlier(y…)` is F(n, y…).

    n is the first parameter. Sound: `earlier` is the only way to call F, one level down.
    """
    _require(
        bool(parameters) and parameters[0].sort is INTEGER, "recur on an integer; put it first"
    )
    first = as_term(first)
    earlier = function(name, [own.sort for own in parameters[1:]], first.sort)
    _require(
        parameters[0].head not in first.symbols, f"{name} starts at 0; write 0 for {parameters[0]}"
    )
    return _defined(
        name, Definition(tuple(parameters), first, as_term(step(earlier), first.sort), earlier)
    )


def best(name: str, parameters: Sequence[Term], outcome: Term, amount: Term) -> Symbol:
    """An outcome at which an amount is greatest. Sound: a space is finite, and not empty."""
    _require(isinstance(outcome.sort, Space), "maximize over the outcomes of a space")
    return _defined(name, Definition(tuple(parameters), as_term(amount, REAL), outcome=outcome))


_DEFINED: WeakSet[object] = WeakSet()
"""The symbols that these rules have defined. No other can be unfolded."""


def _defined(name: str, own: Definition) -> Symbol:
    """A new symbol, whose definition depends on no variable but its own distinct parameters."""
    bound = [*own.parameters, *([] if own.outcome is None else [own.outcome])]
    heads = {term.head for term in bound if is_variable(term)}
    _require(len(heads) == len(bound), f"give {name} distinct variables as parameters")
    for free in (used for used in own.symbols if used.is_variable and used not in heads):
        raise ProofError(f"{name} depends on the variable {free.name}; make it a parameter")
    sort = (own.body if own.outcome is None else own.outcome).sort
    symbol = Symbol(name, tuple(term.sort for term in own.parameters), sort, definition=own)
    _DEFINED.add(symbol)
    return symbol


def unfold(*terms: Term) -> Theorem:
    """What the definition of the outermost function of each term says about it."""
    equations = list(map(_unfolded, terms))
    return _theorem(equations[0] if len(equations) == 1 else all_of(*equations))


def _unfolded(term: Term) -> Term:
    symbol = term.head
    if not isinstance(symbol, Symbol) or symbol not in _DEFINED or not (own := symbol.definition):
        raise ProofError(f"{term} has no definition; unfold a defined function")
    if own.outcome is not None:
        names, (any_other,) = [*own.parameters, own.outcome], variables(str(own.outcome), term.sort)
        return own.body.at(names, [*term.parts, any_other]) <= own.body.at(
            names, [*term.parts, term]
        )
    if own.step is None or term.parts[0].head == Fraction(0):
        return term == own.body.at(own.parameters, term.parts)
    count, *rest = term.parts
    before = count.parts[0] if count.head == "+" and count.parts[1].head == 1 else count - 1
    step = own.step.substituted({own.earlier: partial(symbol, own.parameters[0])})
    return implies(before >= 0, term == step.at(own.parameters, [before, *rest]))


# Rule 4: means. That they are linear is part of the translation, in `obligations`.


def _comparison(fact: Theorem, outcome: Term) -> tuple[Term, Term, Callable[[Term], Term]]:
    """The premise and the comparison of a fact for all outcomes, and the mean over those."""
    claim, space = _statement(fact), outcome.sort
    if not (is_variable(outcome) and isinstance(space, Space)):
        raise ProofError("average over a variable that is an outcome of a space")
    premise, claim = claim.parts if claim.head == "=>" else (all_of(), claim)
    _require(outcome.head not in premise.symbols, "the premise depends on the outcome; prove it")
    is_comparison = claim.head in ("<=", ">=", "=") and claim.parts[0].sort is REAL
    _require(is_comparison, f"{claim} cannot be averaged; compare two reals by ≤, ≥ or =")
    return premise, claim, lambda term: space.mean(lambda own: term.at([outcome], [own]))


def average(fact: Theorem, outcome: Term) -> Theorem:
    """From [H ⇒] a(ω) ≤ b(ω) for all ω, [H ⇒] E a ≤ E b. Likewise for ≥ and =.

    Sound: a mean is a sum with positive weights, and H does not depend on ω.
    """
    premise, claim, mean = _comparison(fact, outcome)
    averaged = Term(claim.head, tuple(map(mean, claim.parts)), TRUTH)
    return _theorem(averaged if claim is fact.statement else implies(premise, averaged), fact)


def positive_mean(fact: Theorem, outcome: Term) -> Theorem:
    """From [H ⇒] a(ω) ≥ b(ω) for all ω: if H, and a > b at one outcome, then E a > E b.

    Sound: that outcome has a positive weight, and no other one takes anything away.
    """
    premise, claim, mean = _comparison(fact, outcome)
    _require(claim.head == ">=", f"{claim} has the wrong form; write it with ≥")
    more, less = claim.parts
    return _theorem(implies(all_of(premise, more > less), mean(more) > mean(less)), fact)


def swap(first: Term, second: Term, amount: Term) -> Theorem:
    """The means over two outcomes can be taken in either order. Sound: both sums are finite."""
    _require(first.head is not second.head, "swap two different variables")
    inner, outer = (_comparison(_theorem(amount >= amount), own)[2] for own in (first, second))
    return _theorem(outer(inner(amount)) == inner(outer(amount)))


# Rule 5: the facts that fix the meaning of the built-in functions.

(_bag,), (_x, _y), (_j,) = variables("S", BAG), variables("x y"), variables("j", INTEGER)

REORDER = _theorem(add(add(_bag, _x), _y) == add(add(_bag, _y), _x))
"""A bag has no order."""

_without, _with = top(_j, _bag), _x + top(_j - 1, _bag)
TOP = _theorem(
    all_of(
        top(_j, EMPTY) == 0,
        top(_j, add(_bag, _x)) == if_else(_j >= 1, if_else(_without >= _with, _without, _with), 0),
    )
)
"""The best choice of at most j members either leaves a member x out, or takes it."""

EXP = _theorem(all_of(exp(_x) * exp(_y) == exp(_x + _y), exp(_x) >= 1 + _x))
"""These two facts hold for the exponential, and for no other function."""

LOG = _theorem(implies(_x > 0, exp(log(_x)) == _x))
"""The logarithm is its inverse."""

series_term = recursion("series_term", [_j, _x], 1.0, lambda earlier: earlier(_x) * _x / (_j + 1))
series = recursion("series", [_j, _x], 0.0, lambda earlier: earlier(_x) + series_term(_j, _x))
_exceeds = all_of(enough(_x, _y) >= 0, series(enough(_x, _y), _x) > _y)
EXP_SERIES = _theorem(
    implies(
        all_of(_x >= 0, _j >= 0), all_of(series(_j, _x) <= exp(_x), implies(_y < exp(_x), _exceeds))
    )
)
"""For x ≥ 0, exp(x) is the least upper bound of the sums of the first j terms xⁱ/i!."""
