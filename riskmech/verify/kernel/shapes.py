"""When a few simple cases stand for every utility, and for every finite distribution.

**Caps.** On finitely many points, a concave non-decreasing U with U(0) = 0 is a non-negative
mixture of the caps min(x, b) − min(0, b). So a conclusion that is linear in U, under premises that
do not mention U, holds for every U if it holds for every cap.

**Atoms.** Take a distribution that breaks a claim, and fix the value of each quantity that enters
other than affinely. Every comparison is then linear in the probabilities. The distributions on the
same support that keep r such quantities or comparisons as they are form a polytope, whose vertices
have at most r + 1 atoms, and one more inequality still holds at some vertex.

Both shapes are checked, never assumed.
"""

from typing import Literal, NamedTuple

from riskmech.verify.kernel.nodes import RELATIONS, Condition, Node, post_order

Degree = Literal["zero", "free", "linear", "other"]
"""How a node depends on U. Zero goes with either of the next two."""


def is_partial(own: Node) -> bool:
    """Whether an operation is undefined for some values of its arguments."""
    if own.operation in ("/", "**") and (last := own.arguments[1]).operation == "number":
        return bool(last.datum == 0 if own.operation == "/" else last.datum < 0 or last.datum % 1)
    if own.operation == "amount" and (first := own.arguments[0]).operation == "variable":
        return bool(first.datum[1].low < 0)
    return own.operation in ("/", "**", "log", "amount")


def caps_suffice(claim: Condition) -> bool:
    """Whether a claim that holds for every cap holds for every utility."""
    return _degree(claim, {}, {}) != "other"


def _degree(root: Node, states: dict[str, Degree], done: dict[bytes, list[Degree]]) -> Degree:
    """A linear condition is one that non-negative mixtures of utilities preserve."""
    for own in post_order(root):
        if own.key in done:
            continue
        if own.operation == "fold":
            done[own.key] = _fold_degrees(own, states)
        elif own.operation in ("result", "apply"):
            if is_result := own.operation == "result":
                value = done[own.arguments[0].key][own.datum]
            else:
                value = states.get(own.datum, "free")
            at = [done[argument.key][0] for argument in own.arguments[is_result:]]
            done[own.key] = [value if _are_free(at) else "other"]
        else:
            done[own.key] = [_combined(own, [done[argument.key][0] for argument in own.arguments])]
    return done[root.key][0]


def _fold_degrees(fold: Node, outer: dict[str, Degree]) -> list[Degree]:
    """The least degrees of a fold's state that its start has and its step keeps."""
    size, depth = len(fold.arguments) // 2, fold.datum[1]
    degrees = [_degree(own, outer, {}) for own in fold.arguments[:size]]
    while True:
        states = outer | {f"state {depth} {j}": own for j, own in enumerate(degrees)}
        after = [_degree(own, states, {}) for own in fold.arguments[size:-1]]
        joined = [_alike(list(pair)) for pair in zip(degrees, after, strict=True)]
        if joined == degrees:
            return degrees
        degrees = joined


def _combined(own: Node, parts: list[Degree]) -> Degree:
    if "other" in parts:
        return "other"
    match own.operation:
        case "number":
            return "free" if own.datum else "zero"
        case "U" if _are_free(parts):
            return "linear"
        case "+" | "-" | "<=" | "==" | "expect":
            return _alike(parts)
        case "*" if "zero" in parts:
            return "zero"
        case "*" | "or" if parts.count("linear") == 1:
            return "linear"
        case "/" if _are_free(parts[1:]):
            return parts[0]
        case "if" | "=>" if _are_free(parts[:1]):
            return _alike(parts[1:])
        case "and" if "linear" in parts:
            return "linear"
    return "free" if _are_free(parts) else "other"


def _are_free(degrees: list[Degree]) -> bool:
    return set(degrees) <= {"zero", "free"}


def _alike(degrees: list[Degree]) -> Degree:
    kinds = set(degrees) - {"zero"}
    return "other" if len(kinds) > 1 else next(iter(kinds), "zero")


class _Kept(NamedTuple):
    """The most comparisons that a way to satisfy a condition needs: all, and if none is loose."""

    any: int
    equations_only: int | None


def atoms_needed(claim: Condition, name: str) -> int | None:
    """So many atoms stand for every distribution of this name. None if no number is known to."""
    fixed: set[bytes] = set()
    affine: dict[bytes, bool] = {}

    def fix(part: Node) -> bool:
        """Hold constant a part that is affine, or else the largest pieces of it that can be."""
        if not affine[part.key]:
            return True
        if not part.bound and not isinstance(part, Condition):
            fixed.add(part.key)
            return True
        return not (part.operation == "expect" and part.datum[0] == name) and all(
            map(fix, part.arguments)
        )

    for own in post_order(claim, into_folds=True):
        parts = [argument for argument in own.arguments if affine[argument.key]]
        is_own = own.operation == "expect" and own.datum[0] == name
        held = parts if is_own else _nonlinear_parts(own, parts)
        if not all(map(fix, held)):
            return None
        affine[own.key] = is_own or len(held) < len(parts)

    kept = _kept(claim, False, affine)
    comparisons = max(kept.any - 1, kept.equations_only or 0)
    # A term can be undefined at one atom. If anything must be kept, a vertex may lack that atom.
    nodes = list(post_order(claim, into_folds=True))
    keeps = fixed or any(own.operation == "=>" and affine[own.arguments[0].key] for own in nodes)
    undefined = any(is_partial(own) and own.arguments[own.operation == "/"].bound for own in nodes)
    return len(fixed) + comparisons + 1 + bool(keeps and undefined)


def _nonlinear_parts(own: Node, parts: list[Node]) -> list[Node]:
    """Among the arguments that are affine in the distribution, those that enter otherwise."""
    if isinstance(own, Condition) or own.operation in ("+", "-", "expect"):
        return []
    if own.operation == "*":
        return sorted(parts, key=lambda part: bool(part.bound))[: len(parts) - 1]
    if own.operation in ("/", "if"):
        deciding = own.arguments[own.operation == "/"]
        return [part for part in parts if part is deciding]
    return parts


def _kept(condition: Node, truth: bool, affine: dict[bytes, bool]) -> _Kept:
    """What it takes to keep a condition at this truth value."""
    operation, arguments = condition.operation, condition.arguments
    if not affine[condition.key]:
        return _Kept(0, 0)
    if operation in RELATIONS:
        return _Kept(1, 1 if operation == "==" and truth else None)
    flips = [operation == "not" or (operation == "=>" and j == 0) for j in range(len(arguments))]
    parts = [_kept(own, truth != flip, affine) for own, flip in zip(arguments, flips, strict=True)]
    equations = [part.equations_only for part in parts if part.equations_only is not None]
    if (operation == "and") == truth or operation == "not":  # every part must be kept
        return _Kept(
            sum(part.any for part in parts),
            sum(equations) if len(equations) == len(parts) else None,
        )
    return _Kept(max(part.any for part in parts), max(equations, default=None))
