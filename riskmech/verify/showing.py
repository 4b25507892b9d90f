"""A formula as text, in the words of the functions that state it."""

from collections import Counter

from riskmech.verify.kernel.nodes import ARITHMETIC, RELATIONS, Node, post_order

LONGEST_REPEATED = 60
"""A longer part that occurs twice is written once, after "where"."""

_INFIX = {*ARITHMETIC, *RELATIONS, "**", "and", "or", "=>"}


def shown(formula: Node) -> str:
    """A formula's text. Bound variables are numbered by their depth, as in `item0`."""
    nodes = list(post_order(formula, into_folds=True))
    uses = Counter(part.key for own in nodes for part in own.arguments)
    texts, named = dict[bytes, str](), list[str]()
    for own in nodes:
        text = _text(own, [texts[part.key] for part in own.arguments])
        if uses[own.key] > 1 and len(text) > LONGEST_REPEATED:
            named.append(f"#{len(named) + 1} = {text}")
            text = f"#{len(named)}"
        texts[own.key] = text
    return _bare(formula, texts[formula.key]) + ", where " * bool(named) + ", ".join(named)


def _bare(own: Node, text: str) -> str:
    is_bracketed = own.operation in _INFIX and len(own.arguments) > 1 and text[0] == "("
    return text[1:-1] if is_bracketed else text


def _name(name: str) -> str:
    words = name.removeprefix("the function ").split(" ")
    return "".join(words[:2]) + "".join(f"[{own}]" for own in words[2:])


def _text(own: Node, parts: list[str]) -> str:
    bare = list(map(_bare, own.arguments, parts))
    match own.operation:
        case "number" | "bool" | "sympy":
            return str(own.datum) if str(own.datum).isalnum() else f"({own.datum})"
        case "variable" | "items":
            return _name(own.datum[0])
        case "apply":
            return _name(own.datum) + f"({', '.join(bare)})" * bool(bare)
        case "result":
            return f"{parts[0]}[{own.datum}]" + "".join(f"({at})" for at in bare[1:])
        case "expect":
            return f"E[{bare[0]} for drawn{own.datum[2].depth} in {_name(own.datum[0])}]"
        case "fold":
            start, step = (
                ", ".join(half) for half in (bare[: len(bare) // 2], bare[len(bare) // 2 : -1])
            )
            return f"fold(from [{start}] to [{step}] for item{own.datum[1]} in {bare[-1]})"
        case "amount" | "and" | "or" if len(parts) == 1:
            return parts[0]
        case operation if operation in _INFIX and parts:
            return f"({f' {operation} '.join(parts)})"
    return f"{own.operation}({', '.join(bare)})"
