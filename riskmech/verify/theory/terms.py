"""Formulas, as immutable trees. A symbol is known by its identity, and never by its name.

Arithmetic is exact. Read x/0 as 0, though no proof can use that. The only binder is the mean over a
finite probability space.
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from numbers import Rational
from typing import TypeAlias

from attrs import field, frozen

from riskmech.model import checks
from riskmech.model.errors import InputError

Operand: TypeAlias = "Term | int | float | Fraction"


@frozen(eq=False)
class Sort:
    """The set over which a term ranges."""

    name: str


REAL, INTEGER, TRUTH = Sort("a real number"), Sort("an integer"), Sort("a condition")
BAG, SEQUENCE = Sort("a finite multiset of reals"), Sort("a real for each integer")


class Space(Sort):
    """Any finite probability space, in which every outcome has a positive chance."""

    def mean(self, amount: Callable[["Term"], Operand]) -> "Term":
        """E amount(ω). Nested means draw their outcomes independently."""
        (outcome,) = variables("ω", self)
        return Term("mean", (outcome, as_term(amount(outcome), REAL)), REAL).substituted({})


@frozen(eq=False)
class Definition:
    """What a symbol stands for: `body`, a recursion that ends in it, or an outcome that is best."""

    parameters: tuple["Term", ...]
    body: "Term"
    step: "Term | None" = None
    """The value at n + 1, in which `earlier` is the same function at n."""
    earlier: "Symbol | None" = None
    outcome: "Term | None" = None
    """The variable over which `body` is maximized."""

    @property
    def symbols(self) -> frozenset["Symbol"]:
        """The symbols that it uses."""
        return self.body.symbols | (self.body if self.step is None else self.step).symbols


@frozen(eq=False)
class Symbol:
    """A variable, an unknown or a defined function. Calling it gives a term."""

    name: str
    domain: tuple[Sort, ...]
    sort: Sort
    is_variable: bool = False
    definition: Definition | None = field(default=None, repr=False)

    def __call__(self, *arguments: Operand) -> "Term":
        """This symbol at these arguments."""
        if len(arguments) != len(self.domain):
            raise InputError(f"{self.name} takes {len(self.domain)} arguments; pass that many")
        return Term(self, tuple(map(as_term, arguments, self.domain)), self.sort)


def _operator(name: str, *, reflected: bool = False) -> Callable[["Term", object], "Term"]:
    def build(own: "Term", other: object) -> "Term":
        operands = _alike(other, own) if reflected else _alike(own, other)
        if name == "/" or (name != "=" and operands[0].sort is not INTEGER):
            operands = tuple(as_term(operand, REAL) for operand in operands)
        return Term(name, operands, operands[0].sort if name in "+-*/" else TRUTH)

    return build


@frozen(eq=False, repr=False, slots=False)
class Term:
    """A formula. Arithmetic, comparisons, `~` and `sequence[i]` build larger ones."""

    head: Symbol | Fraction | str
    parts: tuple["Term", ...]
    sort: Sort

    __add__, __radd__ = _operator("+"), _operator("+", reflected=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", reflected=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", reflected=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", reflected=True)
    __le__, __ge__, __lt__, __gt__ = map(_operator, ("<=", ">=", "<", ">"))
    __hash__ = object.__hash__
    __iter__ = None  # a sequence has no end

    def __attrs_post_init__(self) -> None:
        if [*(part.sort for part in self.parts), self.sort] not in _signatures(self):
            raise InputError(f"{self.head} does not take or give such terms; check their sorts")

    def __pow__(self, exponent: int) -> "Term":
        return reduce(operator.mul, [self] * checks.whole(exponent, "an exponent"))

    def __eq__(self, other: object) -> "Term":  # type: ignore[override]
        return _operator("=")(self, other)

    def __ne__(self, other: object) -> "Term":  # type: ignore[override]
        return ~(self == other)

    def __neg__(self) -> "Term":
        return -1 * self

    def __invert__(self) -> "Term":
        return Term("not", (as_term(self, TRUTH),), TRUTH)

    def __getitem__(self, index: Operand) -> "Term":
        return Term("at", (as_term(self, SEQUENCE), as_term(index, INTEGER)), REAL)

    def __bool__(self) -> bool:
        raise InputError("a term has no truth value in Python; use all_of, any_of, ~ or if_else")

    def __repr__(self) -> str:
        from riskmech.verify.theory.printing import Printer

        return Printer().term(self)

    @cached_property
    def symbols(self) -> frozenset[Symbol]:
        """The symbols that occur freely."""
        inside = frozenset[Symbol]().union(*(part.symbols for part in self.parts))
        if self.head == "mean":
            return inside - self.parts[0].symbols
        return inside | {self.head} if isinstance(self.head, Symbol) else inside

    def substituted(self, changes: Mapping[object, Callable[..., "Term"]]) -> "Term":
        """Replace symbols all at once. Each mean gets a new variable, so none is captured."""
        if self.head == "mean":
            (old, body), (new,) = self.parts, variables("ω", self.parts[0].sort)
            return Term("mean", (new, body.substituted({**changes, old.head: new.same})), REAL)
        if self.symbols.isdisjoint(changes):
            return self
        parts = tuple(part.substituted(changes) for part in self.parts)
        if isinstance(self.head, Symbol) and self.head in changes:
            return changes[self.head](*parts)
        return Term(self.head, parts, self.sort)

    def same(self) -> "Term":
        """This term, as a function of no arguments."""
        return self

    def at(self, names: Sequence["Term"], values: Sequence[Operand]) -> "Term":
        """This term with values in the place of some of its variables."""
        pairs = zip(names, values, strict=True)
        return self.substituted({name.head: as_term(own, name.sort).same for name, own in pairs})


def _signatures(term: Term) -> list[list[Sort]]:
    """The sorts that a term's parts may have, each list followed by the sort that it then has."""
    head, sorts = term.head, [part.sort for part in term.parts]
    if isinstance(head, Symbol):
        return [[*head.domain, head.sort]]
    if isinstance(head, Fraction):
        return [[REAL], [INTEGER]] if head.denominator == 1 else [[REAL]]
    if head == "mean":
        is_outcome = is_variable(term.parts[0]) and isinstance(sorts[0], Space)
        return [[sorts[0], REAL, REAL]] * is_outcome
    if head in ("+", "-", "*", "<=", ">=", "<", ">"):
        return [[own, own, own if head in "+-*" else TRUTH] for own in (REAL, INTEGER)]
    if head in ("and", "or", "not", "=>"):
        return [[TRUTH] * (len(sorts) + 1)]
    fixed = {
        "=": [*sorts[:1] * 2, TRUTH], "if": [TRUTH, *sorts[-1:] * 3], "/": [REAL] * 3,
        "real": [INTEGER, REAL], "floor": [REAL, INTEGER],
        "at": [SEQUENCE, INTEGER, REAL], "store": [SEQUENCE, INTEGER, REAL, SEQUENCE],
    }  # fmt: skip
    return [fixed.get(head, [])]


def is_variable(term: object) -> bool:
    """Whether this is a term that consists of one variable."""
    head = getattr(term, "head", None)
    return isinstance(head, Symbol) and head.is_variable and not head.domain


def as_term(given: object, sort: Sort | None = None) -> Term:
    """A term of this sort. A float stands for the decimal that it prints as."""
    if isinstance(given, Rational | float) and not isinstance(given, bool) and math.isfinite(given):
        number = Fraction(str(given))
        given = Term(
            number, (), INTEGER if isinstance(given, Rational) and number.denominator == 1 else REAL
        )
    if not isinstance(given, Term):
        raise InputError(f"{given!r} is no term; build one from variables and unknowns")
    if sort is REAL and given.sort is INTEGER:
        return (
            Term(given.head, (), REAL)
            if isinstance(given.head, Fraction)
            else Term("real", (given,), REAL)
        )
    if sort is not None and given.sort is not sort:
        hint = ", or start a recursion on reals at 0.0" * (sort is INTEGER and given.sort is REAL)
        raise InputError(f"{given} is {given.sort.name}; pass {sort.name}{hint}")
    return given


def _alike(*given: object) -> tuple[Term, ...]:
    terms = list(map(as_term, given))
    sort = REAL if any(own.sort is REAL for own in terms) else terms[0].sort
    return tuple(as_term(own, sort) for own in terms)


def reachable(*terms: Term) -> Iterator[Symbol]:
    """Every symbol in these terms, and in the definitions of those symbols."""
    seen, waiting = set(), [symbol for term in terms for symbol in term.symbols]
    while waiting:
        if (symbol := waiting.pop()) not in seen:
            seen.add(symbol)
            yield symbol
            waiting += symbol.definition.symbols if symbol.definition else ()


def variables(names: str, sort: Sort = REAL) -> tuple[Term, ...]:
    """A new variable for each word. A theorem holds for all their values."""
    return tuple(Symbol(name, (), sort, is_variable=True)() for name in names.split())


def unknowns(names: str, sort: Sort = REAL) -> tuple[Term, ...]:
    """A new unknown for each word. It has one value, about which hypotheses can be made."""
    return tuple(Symbol(name, (), sort)() for name in names.split())


def function(name: str, domain: Sequence[Sort], sort: Sort = REAL) -> Symbol:
    """A new unknown function, such as a utility or a random variable."""
    return Symbol(name, tuple(domain), sort)


def all_of(*conditions: Term) -> Term:
    """Every condition holds."""
    return Term("and", tuple(as_term(own, TRUTH) for own in conditions), TRUTH)


def any_of(*conditions: Term) -> Term:
    """Some condition holds."""
    return Term("or", tuple(as_term(own, TRUTH) for own in conditions), TRUTH)


def implies(premise: Term, conclusion: Term) -> Term:
    """The conclusion holds wherever the premise does."""
    return Term("=>", (as_term(premise, TRUTH), as_term(conclusion, TRUTH)), TRUTH)


def if_else(condition: Term, then: Operand, otherwise: Operand) -> Term:
    """One of two terms."""
    branches = _alike(then, otherwise)
    return Term("if", (as_term(condition, TRUTH), *branches), branches[0].sort)


def floor(amount: Operand) -> Term:
    """The greatest integer that is not above an amount."""
    return Term("floor", (as_term(amount, REAL),), INTEGER)


def store(sequence: Term, index: Operand, amount: Operand) -> Term:
    """A sequence with one entry replaced."""
    return Term("store", (*sequence[index].parts, as_term(amount, REAL)), SEQUENCE)


EMPTY = Symbol("∅", (), BAG)()
add = Symbol("add", (BAG, REAL), BAG)
"""A bag with one more member."""
top = Symbol("top", (INTEGER, BAG), REAL)
"""top(k, bag) is the greatest sum of at most k of its members."""
exp, log = (Symbol(name, (REAL,), REAL) for name in ("exp", "log"))
enough = Symbol("enough", (REAL, REAL), INTEGER)
"""enough(x, y) is a number of terms of the series of exp(x) that add up to more than y."""
