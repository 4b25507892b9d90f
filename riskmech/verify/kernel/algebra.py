"""A formula in sympy's terms, and its proof.

An equation is proved when the difference of its sides simplifies to zero. An inequality is proved
when sympy sees the sign of the difference, after each variable is rewritten in terms of a positive
one on each face of its domain. Before that, every operation must be shown to be defined, in
expressions that the user wrote with sympy too.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from riskmech.verify.domains import Real, Whole
from riskmech.verify.kernel.nodes import ARITHMETIC, Node, translate
from riskmech.verify.kernel.tracing import refuse

MOST_SIZE = 10_000
"""The limit on a constant exponent, factorial or sum, whose arithmetic cannot be stopped."""

FAR = 100
"""Under a limit, an expression must be defined beyond this, or within its inverse of the point."""

_TOTAL_FUNCTIONS = {"U", "exp", "Abs", "sign", "floor", "ceiling", "erf", "sin", "cos", "binomial"}
"""The functions that are defined for all real arguments."""


class Algebra:
    """Some formulas in sympy's terms, each checked to be defined on its whole domain."""

    def __init__(self) -> None:
        import sympy

        self.sympy = sympy
        self.domains: dict[Any, Real | Whole] = {}
        self._done: dict[bytes, Any] = {}

    def __call__(self, formula: Node) -> Any:
        """A term in sympy's terms."""
        return translate(formula, self._rule, self._done)

    def _rule(self, own: Node, *parts: Any) -> Any:
        sympy = self.sympy
        plain = ARITHMETIC | {"exp": sympy.exp, "max": sympy.Max, "min": sympy.Min}
        match own.operation:
            case "number":
                return sympy.Rational(own.datum.numerator, own.datum.denominator)
            case "variable":
                name, domain = own.datum
                kind = "integer" if isinstance(domain, Whole) else "real"
                symbol = sympy.Dummy(name, **{kind: True})
                self.domains[symbol] = domain
                return symbol
            case "sympy":
                self._require_defined(own.datum)
                return own.datum
            case "U":
                return sympy.Function("U", real=True)(*parts) if parts[0] != 0 else parts[0]
            case "/":
                return parts[0] * self._power(parts[1], sympy.Integer(-1))
            case "**":
                return self._power(*parts)
            case "log":
                self._require("<", parts[0], "take the log of")
                return sympy.log(*parts)
            case "amount":
                self._require("<=", parts[0], "give top_k_utility")
                return parts[0]
            case operation if operation in plain:
                return plain[operation](*parts)
        return refuse("sympy takes no if_else, expectation, list or unknown function")

    def _require(self, relation: str, value: Any, action: str) -> None:
        if not self.holds(relation, value):
            sign = "not positive" if relation == "<" else "negative"
            refuse(f"it may {action} {value} where that is {sign}; narrow the domain, or use abs")

    def _power(self, base: Any, exponent: Any) -> Any:
        self._require_small(exponent, *(exponent * own.exp for own in base.atoms(self.sympy.Pow)))
        if not exponent.is_integer:
            self._require("<=", base, "take a root of")
        is_safe = exponent.is_nonnegative or all(
            self.sympy.factor(own).is_nonzero for own in self.pieces(base)
        )
        if not (is_safe or self.holds("<", base) or self.holds("<=", exponent)):
            refuse(f"it may divide by zero, at {base} = 0")
        return base**exponent

    def _require_small(self, *sizes: Any) -> None:
        if any(size.is_Rational and abs(size) > MOST_SIZE for size in sizes):
            refuse(f"sympy is given no exponent, factorial or sum beyond {MOST_SIZE:,}")

    def _require_defined(self, expression: Any) -> None:
        """Check each part of an expression. An index is taken to be any value from its start up."""
        sympy = self.sympy
        if isinstance(expression, sympy.Limit):
            body, variable, point, side = expression.args
            far = FAR + sympy.Dummy(positive=True)
            near = point + (-1 if str(side) == "-" else 1) / far
            beside = near if point.is_finite else sympy.sign(point) * far
            return self._require_defined(body.subs(variable, beside))
        if isinstance(expression, sympy.Sum | sympy.Product | sympy.Integral):
            body = expression.function
            for index, *ends in expression.limits:
                self._require_small(*ends)
                if len(ends) == 2:
                    is_discrete = not isinstance(expression, sympy.Integral)
                    self._require("<=", ends[1] - ends[0] + int(is_discrete), "run over a range of")
                    step = sympy.Dummy(nonnegative=True, integer=is_discrete or None)
                    body = body.subs(index, ends[0] + step) if ends[0].is_finite else body
            return self._require_defined(body)
        if expression.is_Symbol and not expression.is_real:
            refuse(f"the symbol {expression} may be complex; declare it real, or use Real")
        if expression in (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I):
            refuse(f"it holds {expression}, which is no real number")
        if not isinstance(expression, sympy.Expr) or isinstance(expression, sympy.Piecewise):
            refuse(f"sympy cannot be trusted with {expression}")
        for argument in expression.args[:1] if expression.is_Derivative else expression.args:
            self._require_defined(argument)
        name = expression.func.__name__
        if expression.is_Pow:
            self._power(*expression.args)
        elif name in ("log", "gamma", "loggamma", "factorial"):
            self._require_small(*expression.args[: name != "log"])
            self._require("<", expression.args[0] + int(name == "factorial"), f"take the {name} of")
        elif expression.is_Function and name not in _TOTAL_FUNCTIONS | {"Max", "Min"}:
            refuse(f"it is not known where {name} is defined")
        return None

    def pieces(self, expression: Any) -> Iterator[Any]:
        """The expression on each face of its domain, in terms of positive unknowns."""
        symbols = [symbol for symbol in self.domains if expression.has(symbol)]
        for values in itertools.product(*map(self.faces, symbols)):
            yield expression.subs(dict(zip(symbols, values, strict=True)))

    def faces(self, symbol: Any) -> list[Any]:
        """The inside of a variable's domain, and then the ends that belong to it."""
        domain, rational = self.domains[symbol], self.sympy.Rational
        if isinstance(domain, Whole):  # the upper end is ignored, which proves more than was asked
            step = self.sympy.Dummy(positive=True, integer=True)
            return [domain.low + step, rational(domain.low)]
        t = self.sympy.Dummy(positive=True)
        ends = [rational(str(end)) for end in (domain.low, domain.high) if math.isfinite(end)]
        if len(ends) == 2:
            inside = (ends[0] + ends[1] * t) / (1 + t)
        elif ends:
            inside = ends[0] + (t if math.isfinite(domain.low) else -t)
        else:
            inside = symbol
        return [inside] if domain.strict else [inside, *ends]

    def holds(self, relation: str, difference: Any) -> bool:
        """Whether 0 ≤ difference, 0 < difference or 0 = difference can be proved."""
        sympy, difference = self.sympy, difference.doit()
        if sympy.expand(difference) == 0:
            return relation != "<"
        sign = {"<=": "is_nonnegative", "<": "is_positive", "==": "is_zero"}[relation]
        for piece in self.pieces(difference):
            piece = sympy.expand_func(piece.rewrite(sympy.gamma))  # (k + 1)! becomes (k + 1)·k!
            if not any(getattr(tidy(piece), sign) for tidy in (sympy.factor, sympy.simplify)):
                return False
        return True
