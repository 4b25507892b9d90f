"""Terms and theorems in readable mathematics. Two symbols of one name are told apart by primes."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from itertools import count
from operator import attrgetter

from riskmech.verify.theory.terms import TRUTH, Symbol, Term, reachable

_INFIX = [
    {"=>": " ⇒ "},
    {"or": " or "},
    {"and": " and "},
    {"=": " = ", "<=": " ≤ ", ">=": " ≥ ", "<": " < ", ">": " > "},
    {"+": " + ", "-": " − "},
    {"*": "·", "/": "/"},
]
"""From the loosest to the tightest."""

_FORMS = {
    "not": "not ({})", "floor": "⌊{}⌋", "at": "{}[{}]",
    "store": "{}[{} ↦ {}]",
}  # fmt: skip

_by_name = attrgetter("name")


class Printer:
    """Prints terms, with one name for each symbol throughout."""

    def __init__(self) -> None:
        self.names: dict[object, str] = {}

    def _name(self, symbol: Symbol) -> str:
        name = symbol.name
        while symbol not in self.names and name in self.names.values():
            name += "′"
        return self.names.setdefault(symbol, name)

    def term(self, term: Term, around: int = 0) -> str:
        """A term, in brackets if it binds less tightly than what is around it."""
        head, parts = term.head, term.parts
        if isinstance(head, Fraction):
            text = str(head).replace("-", "−")
            return f"({text})" if around >= len(_INFIX) and not text.isdigit() else text
        if isinstance(head, Symbol):
            return self._name(head) + (f"({', '.join(map(self.term, parts))})" if parts else "")
        if head == "real":
            return self.term(parts[0], around)
        if head == "*" and parts[0].head in (1, -1):
            rest = self.term(parts[1], around if parts[0].head == 1 else len(_INFIX) - 1)
            return (
                rest
                if parts[0].head == 1
                else f"(−{rest})"
                if around >= len(_INFIX) - 1
                else f"−{rest}"
            )
        if head == "mean":
            return self._mean(*parts)
        if head == "if":
            return self._choice(*parts)
        if head in _FORMS:
            return _FORMS[head].format(*map(self.term, parts))
        level = next(at for at, signs in enumerate(_INFIX) if head in signs)
        first = level + (term.sort is TRUTH)  # only arithmetic reads from the left
        first += head == "or"  # brackets show what "and" joins
        texts = [
            self.term(part, max(first, level + 1) if at else first) for at, part in enumerate(parts)
        ]
        text = _INFIX[level][head].join(texts) or str(head == "and").lower()
        return f"({text})" if level < around else text

    def _choice(self, *parts: Term) -> str:
        condition, then, otherwise = map(self.term, parts)
        if condition == f"{then} ≥ {otherwise}":
            return f"max({then}, {otherwise})"
        if (then, otherwise) == ("1", "0"):
            return f"1[{condition}]"
        return f"({then} if {condition}, else {otherwise})"

    def _mean(self, outcome: Term, amount: Term) -> str:
        """Its variable needs a name that nothing else inside it has."""
        taken = {self._name(own) for own in sorted(amount.symbols - outcome.symbols, key=_by_name)}
        name = next(own for primes in count() if (own := "ω" + "′" * primes) not in taken)
        self.names[outcome.head] = name
        text = f"E_{name}[{self.term(amount)}]"
        del self.names[outcome.head]
        return text

    def _closed(self, term: Term) -> str:
        text = self.term(term)
        free = sorted(self._name(symbol) for symbol in term.symbols if symbol.is_variable)
        return f"For all {', '.join(free)}: {text}" if free else text

    def _definition(self, symbol: Symbol) -> list[str]:
        if (own := symbol.definition) is None:
            return []
        call = symbol(*own.parameters)
        if own.outcome is not None:
            outcome, amount = self.term(own.outcome), self.term(own.body)
            return [f"{self.term(call)} = the {outcome} that maximizes {amount}"]
        if own.step is None:
            return [self.term(call == own.body)]
        number, *rest = own.parameters
        step = own.step.substituted({own.earlier: partial(symbol, number)})
        return [
            self.term(symbol(0, *rest) == own.body),
            self.term(symbol(number + 1, *rest) == step),
        ]

    def theorem(self, statement: Term, hypotheses: Sequence[tuple[str, Term]]) -> str:
        """A statement, the definitions that it needs, and its hypotheses."""
        lines = [self._closed(statement)]
        assumed = [f"  {name}. {self._closed(term)}" for name, term in hypotheses]
        symbols = sorted(reachable(statement, *(term for _, term in hypotheses)), key=_by_name)
        defined = [f"  {line}" for symbol in symbols for line in self._definition(symbol)]
        return "\n".join(
            lines + ["where"] * bool(defined) + defined + ["assuming"] * bool(assumed) + assumed
        )
