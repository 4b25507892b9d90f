"""Draw which result rests on which, as an SVG coloured by evidence."""

from html import escape

GRID = """
-                | -                 | Lemma 3.3 | Theorem 1's guarantee | Truthfulness | -
Lemma 3.1        | Lemma 3.2         | Lemma 3.6 | Lemma 3.7 | Lemma 3.4    | Theorem 1
-                | Lemma 3.5         | -         | -         | Lemma E.2    | -
-                | -                 | Claim 1   | -         | Lemma E.3    | Theorem 6
Markov           | Chebyshev         | Claim 2   | Lemma 3.8 | Lemma E.4    | -
-                | -                 | Claim 3   | -         | Lemma E.1    | Theorem 5
-                | -                 | -         | -         | Lemma B.3    | -
-                | -                 | -         | -         | Lemma B.1    | Theorem 3
-                | Lemma 2.1         | -         | γ(k) bound | Lemma B.2    | -
-                | Lemma 4.3         | Lemma 4.4 | -         | Lemma 4.1    | Theorem 2
-                | -                 | -         | Lemma 4.2 | Lemma 4.5    | -
Tangent majorant | Gradient majorant | CARA tilt | CRRA tilt | -            | Theorem 4
"""
"""Where each result is drawn. An arrow needs its source's row or its target's to be free."""

ARGUED = {
    "Lemma 3.2": ["Lemma 3.1"],
    "Lemma 3.5": ["Lemma 3.1"],
    "Lemma 3.3": ["Lemma 3.2"],
    "Lemma 3.6": ["Lemma 3.2"],
    "Lemma 3.7": ["Lemma 3.5", "Lemma 3.6"],
    "Claim 1": ["Markov"],
    "Claim 2": ["Chebyshev"],
    "Claim 3": ["Chebyshev"],
    "Lemma 3.8": ["Claim 1", "Claim 2", "Claim 3"],
    "Lemma 3.4": ["Lemma 3.7", "Lemma 3.8"],
    "Theorem 1": ["Lemma 3.4", "Truthfulness"],
    "Lemma E.2": ["Lemma 3.7"],
    "Lemma E.4": ["Lemma 3.8"],
    "Theorem 6": ["Lemma E.2", "Lemma E.3", "Lemma E.4"],
    "Theorem 5": ["Theorem 6", "Lemma E.1"],
    "Lemma 4.4": ["Lemma 2.1", "Lemma 4.3"],
    "Lemma 4.1": ["Lemma 4.2", "Lemma 4.4"],
    "Theorem 2": ["Lemma 4.1", "Lemma 4.5"],
    "Lemma B.3": ["Lemma 3.8"],
    "Theorem 3": ["Lemma B.1", "Lemma B.2", "Lemma B.3"],
}
"""The main steps of the paper's argument, which no checker has verified."""

WHOLE, IN_PART, TESTED = "proved in general", "steps or cases proved", "tested only"
COLOURS = {WHOLE: "#8fd6a8", IN_PART: "#ffe9a8", TESTED: "#e4e4e4"}
COLUMN, ROW, WIDTH, HEIGHT, MARGIN = 196, 48, 142, 28, 16
SOLID = 'stroke="#116633" stroke-width="2.5"'
DASHED = 'stroke="#666666" stroke-dasharray="4 3"'

CORNERS = {
    name.strip(): (MARGIN + COLUMN * column, MARGIN + ROW * row)
    for row, line in enumerate(GRID.strip().splitlines())
    for column, name in enumerate(line.split("|"))
    if name.strip() != "-"
}


def _text(x, y, words, anchor):
    return f'<text x="{x}" y="{y + 19}" text-anchor="{anchor}">{escape(words)}</text>'


def _box(x, y, words, colour, width=WIDTH):
    shape = f'<rect x="{x}" y="{y}" width="{width}" height="{HEIGHT}" rx="5" fill="{colour}"/>'
    return shape + _text(x + width // 2, y, words, "middle")


def _arrow(path, style):
    return f'<path d="{path}" fill="none" {style} marker-end="url(#head)"/>'


def _edge(source, target, style):
    (x, y), (to_x, to_y) = CORNERS[source], CORNERS[target]
    if x == to_x:
        return _arrow(f"M{x + WIDTH // 2} {y + HEIGHT}V{to_y}", style)
    x, y, to_y, bend = x + WIDTH, y + HEIGHT // 2, to_y + HEIGHT // 2, to_x - (COLUMN - WIDTH)
    if any(x < own_x < to_x and own_y < y < own_y + HEIGHT for own_x, own_y in CORNERS.values()):
        return _arrow(f"M{x} {y}C{x + 25} {y} {x + 25} {to_y} {x + 50} {to_y}H{to_x}", style)
    return _arrow(f"M{x} {y}H{bend}C{bend + 25} {y} {to_x - 35} {to_y} {to_x} {to_y}", style)


def draw(standing, verified):
    """The picture, from each result's key in `COLOURS` and the verified (lemma, result) pairs."""
    legend = max(y for _, y in CORNERS.values()) + ROW + MARGIN
    width, height = max(x for x, _ in CORNERS.values()) + WIDTH + MARGIN, legend + ROW
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12">',
        '<marker id="head" markerUnits="userSpaceOnUse" markerWidth="8" markerHeight="8" '
        'refX="8" refY="4" orient="auto"><path d="M0 0L8 4L0 8z" fill="#444444"/></marker>',
        f'<rect width="{width}" height="{height}" fill="white"/>',
        *(_edge(own, name, DASHED) for name, sources in ARGUED.items() for own in sources),
        *(_edge(*pair, SOLID) for pair in sorted(verified)),
        *(_box(*corner, name, COLOURS[standing[name]]) for name, corner in CORNERS.items()),
    ]
    for column, (words, colour) in enumerate(COLOURS.items()):
        parts.append(_box(MARGIN + COLUMN * column, legend, words, colour, COLUMN - MARGIN))
    for column, words, style in ((3, "verified by z3", SOLID), (4, "the paper's argument", DASHED)):
        x = MARGIN + COLUMN * column
        parts.append(_arrow(f"M{x} {legend + HEIGHT // 2}h40", style))
        parts.append(_text(x + 48, legend, words, "start"))
    return "\n".join([*parts, "</svg>\n"])
