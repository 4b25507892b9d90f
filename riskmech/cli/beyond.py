"""What a design is worth beyond the data that it was made from: a floor, or a replay."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import riskmech as rm
from riskmech.cli.options import Source
from riskmech.model.display import Tabular, figure, figure_below
from riskmech.model.instance import earnings_name, scenarios_of
from riskmech.replaying import replayed

CONFIDENCE = 0.95
"""The confidence of the floor from a replay."""


@attrs.frozen
class Replay(Tabular):
    """A design's claim, beside its replay on the sales that it was not fitted to."""

    design: rm.Design[Any]
    fitted: int
    claimed: rm.Evaluation
    replayed: rm.Evaluation

    @property
    def floor(self) -> float:
        """The true certainty equivalent is at least this, with `CONFIDENCE`."""
        return self.replayed.certainty_equivalent_interval[0]

    def figures(self) -> dict[str, dict[str, float]]:
        """The same three figures, as claimed and as replayed."""
        return {
            name: {
                "certainty_equivalent": own.certainty_equivalent,
                "expected_revenue": own.expected_revenue,
                "5%_quantile": own.revenue.quantile(1 - CONFIDENCE),
            }
            for name, own in (("claimed", self.claimed), ("replayed", self.replayed))
        }

    def _rows(self) -> list[tuple[str, str, str]]:
        (claimed, replayed), money = self.figures().values(), earnings_name(self.design.instance)
        return [("", "claimed", "replayed")] + [
            (key.replace("_", " ").replace("revenue", money), figure(own), figure(replayed[key]))
            for key, own in claimed.items()
        ]

    def _note(self) -> str:
        return (
            "data taken for buyers' values, sale by sale\n"
            f"scenarios: {len(scenarios_of(self.design.instance))}, fitted to {self.fitted:,} "
            f"sales; the replay is on the other {self.replayed.samples:,}\n"
            f"out-of-sample floor for this design: {figure_below(self.floor)} "
            f"({CONFIDENCE:.0%} confidence, if sales are independent draws like the coming one)"
        )


def beyond_the_data(
    design: rm.Design[Any],
    source: Source,
    turnout: float | None,
    redesign: Callable[[Any], rm.Design[Any]] | None = None,
    for_prices: str = "--mechanism posted-prices",
) -> rm.OutOfSample | Replay | None:
    """What a design is worth beyond its bids, if it was made from any."""
    if source.bids is None:
        return None
    if source.bids.sales is not None:
        past = replayed(design, source.held_out, np.random.default_rng(0), 1 - CONFIDENCE)
        claimed = rm.evaluate(design.instance, design.mechanism)
        return Replay(design, len(source.bids.sales) - past.samples, claimed, past)
    found = rm.out_of_sample(design, source.bids, turnout=turnout or 1.0, redesign=redesign)
    reason = found.reason and found.reason.replace("design_posted_prices", for_prices)
    return attrs.evolve(found, reason=reason)


def as_json_data(bids: rm.Bids | None, beyond: rm.OutOfSample | Replay | None) -> dict[str, Any]:
    """The account of a file of bids, and what a design is worth beyond them."""
    if bids is None or beyond is None:
        return {}
    bulky = attrs.filters.exclude("distribution", "sales", "_observed", "_moving_within")
    account = {"bids": attrs.asdict(bids, filter=bulky)}
    if isinstance(beyond, rm.OutOfSample):
        return account | {"out_of_sample": attrs.asdict(beyond)}
    sizes = {"fitted_sales": beyond.fitted, "replayed_sales": beyond.replayed.samples}
    scenarios = {"scenarios": len(scenarios_of(beyond.design.instance))}
    floor = {"floor": beyond.floor, "confidence": CONFIDENCE}
    return account | {"replay": beyond.figures() | scenarios | sizes | floor}
