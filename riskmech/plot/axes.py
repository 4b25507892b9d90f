"""The axes on which every picture is drawn."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, cast

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from riskmech.model.errors import InputError

LAST_QUANTILE = 0.99
"""The revenue axis reaches this quantile of every distribution."""

LABEL_MARGIN = 2
"""The clear space around a label, in pixels."""

if TYPE_CHECKING:

    class Drawing(Axes):
        """Axes whose figure a type checker lets one save. It is a subfigure only if `ax`'s was."""

        figure: Figure | Any

else:
    Drawing = Axes


def styled_axes(ax: Axes | None, x: str, y: str) -> Drawing:
    """The given axes or new ones, with these labels."""
    if not isinstance(ax, Axes | None):
        raise InputError(
            f"ax must be one matplotlib Axes, but is {ax!r:.60}; pass one panel, or leave it out "
            "and save the result with .figure.savefig(path)"
        )
    ax = ax or pyplot.subplots(figsize=(7.5, 4.2), layout="constrained")[1]
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.2)
    ax.set_axisbelow(True)
    return cast(Drawing, ax)


def thin_labels(ax: Axes, labels: Iterable[Annotation]) -> None:
    """Remove each label that would touch an earlier one. Call it once the margins are set."""
    ax.autoscale_view()
    taken: list[Bbox] = []
    for label in labels:
        box = label.get_window_extent().padded(LABEL_MARGIN)
        if box.count_overlaps(taken):
            label.remove()
        else:
            taken.append(box)
