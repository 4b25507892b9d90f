"""Time, peak memory and money ratio of every designer: python -m tests.benchmarks.run

Name any of money, speed, large, targets, growth and baselines to run only those. Each row runs
in a new process, after the solvers have been loaded; building the instance is not timed.
"""

import importlib.util
import multiprocessing
import pickle
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import riskmech as rm
from tests.benchmarks import baselines
from tests.benchmarks.workloads import (
    README_VALUES,
    averse_sales,
    common_demand,
    far_humps,
    like_buyers,
    market,
    mid_sized,
    sampled,
    steep_sales,
    two_humped,
)

MOST_ROW_SECONDS = 120


def timed(work):
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def warm_up():
    rm.design_sequential(two_humped(0, 2, 1, 3, "CARA"))
    rm.design_posted_prices(two_humped(0, 3, 2, 3, "CARA"))


def measure(designer, build):
    warm_up()
    design, seconds = timed(partial(designer, build()))
    return seconds, peak_megabytes(), design.money_ratio, design.ratio, design.evidence


def peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's memory too
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def row(label, designer, build):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        seconds, megabytes, money, ratio, evidence = pool.submit(measure, designer, build).result()
    name = getattr(designer, "func", designer).__name__
    print(
        f"{name:28} {label:46} {seconds:6.2f} s {megabytes:5.0f} MB  "
        f"money {money:.6f}  utility {ratio:.6f}  {evidence}",
        flush=True,
    )


def auction_row(designer, buyers, units, prices, seller, **options):
    label = f"n={buyers:,} k={units:,} values={prices} {seller}"
    row(label, designer, partial(two_humped, 0, buyers, units, prices, seller, **options))


def closeness(sales, **request):
    """Print the money ratios of `solve`, for each label that any of the sales has."""
    found = [(labels, *timed(partial(rm.solve, sale, **request))) for labels, sale in sales]
    for label in sorted({label for labels, _, _ in found for label in labels}):
        chosen = [(d.money_ratio, seconds) for labels, d, seconds in found if label in labels]
        ratios, seconds = zip(*chosen, strict=True)
        print(
            f"solve, {label:24} {len(ratios):2} sales: median {statistics.median(ratios):.4f}"
            f", least {min(ratios):.4f}, slowest {max(seconds):.1f} s"
        )


def money():
    warm_up()
    closeness(
        ((seller, "every CARA", f"every CARA, {law}") if "CARA" in seller else (seller,), auction)
        for law, seller, auction in steep_sales()
    )
    closeness(((f"unequal, {seller}",), auction) for seller, auction in mid_sized())
    closeness((("far humps",), far_humps(rare)) for rare in (0.1, 0.2, 0.3))
    closeness((("scenarios",), sale) for sale in common_demand())
    averse = ((("both averse", f"both averse, k={min(a.units, 2)}"), a) for _, a in averse_sales())
    closeness(averse, truthfulness="bic")
    for label, *sale in [
        ("the README's sale", README_VALUES, 12, 4, rm.CARA(0.02)),
        ("n=40 k=4 values=3 square root", README_VALUES, 40, 4, rm.Power(0.5)),
        ("n=4 k=2 values=5 capped", {10: 5, 17: 4, 30: 3, 55: 2, 120: 1}, 4, 2, rm.Capped(70)),
    ]:
        row(label, rm.optimal_dsic, partial(like_buyers, *sale))
    prices = rm.design_posted_prices(sampled(383, 12, 4, "CARA"))
    found, seconds = timed(partial(rm.check_exactly, prices))
    print(f"check_exactly, prices for n=12 k=4 values=383 CARA: {found.holds} in {seconds:.2f} s")


def targets():
    auction_row(rm.design_posted_prices, 200, 40, 50, "capped")
    auction_row(rm.design_posted_prices, 200, 40, 50, "CARA")
    auction_row(rm.design_posted_prices, 100_000, 1_000, 50, "CARA", classes=10)
    auction_row(rm.design_posted_prices, 1_000, 100, 100, "capped")
    auction_row(rm.design_posted_prices, 100_000, 1_000, 50, "capped", classes=10)
    row(
        "n=20 k=5 100,000 samples capped",
        rm.design_posted_prices,
        partial(sampled, 100_000, 20, 5, "capped"),
    )
    sequence = partial(rm.design_sequential, payments=np.linspace(0, 10, 20))
    for seller in ("linear", "square root"):
        auction_row(sequence, 50, 10, 10, seller, utility=True)
    for gap in (1e-4, 1e-7):
        bic = partial(rm.optimal_bic, payments=np.linspace(0, 8, 21), gap=gap)
        auction_row(bic, 10, 3, 8, "linear", utility=True)
    row(
        "20 buyers, 10 items, 10 values, square root",
        rm.design_item_prices,
        partial(market, 20, 10, 10, "square root"),
    )
    warm_up()
    code = "import time; t = time.perf_counter(); import riskmech; print(time.perf_counter() - t)"
    runs = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5)]
    print(f"import riskmech: {statistics.median(runs):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        rng, path = np.random.default_rng(0), Path(folder) / "bids.csv"
        table = np.column_stack([rng.integers(0, 10**5, (10**6, 2)), rng.lognormal(4, 1, 10**6)])
        np.savetxt(path, table, "%d,%d,%.2f", header="lot,bidder,bid", comments="")
        seconds = timed(lambda: rm.read_bids(path, "bid", highest_per="lot,bidder"))[1]
        print(f"read_bids, a million rows, highest per two keys: {seconds:.1f} s")


def measure_row(build, work):
    warm_up()
    instance, started = build(), time.perf_counter()
    try:
        result = work(instance)
    except rm.TooLargeError as refusal:
        result = f"refused: {str(refusal)[:60]}"
    return time.perf_counter() - started, peak_megabytes(), result


def speed_rows(name):
    """Run the list of this name in each `speed_*` module, and stop a row that takes too long."""
    for path in sorted(Path(__file__).parent.glob("speed_*.py")):
        module = importlib.import_module(f"tests.benchmarks.{path.stem}")
        for label, build, work, target in getattr(module, name):
            with get_context("spawn").Pool(1) as pool:
                try:
                    found = pool.apply_async(measure_row, (build, work)).get(MOST_ROW_SECONDS)
                except multiprocessing.TimeoutError:
                    print(f"{label}: stopped after {MOST_ROW_SECONDS} s", flush=True)
                    continue
            seconds, megabytes, result = found
            aim = f" (target {target} s)" if name == "ROWS" else ""
            print(f"{label}: {seconds:.2f} s{aim}, {megabytes:.0f} MB, {result}", flush=True)


def growth():
    sizes = [(10, 3, 10), (40, 3, 10), (40, 12, 10), (40, 12, 30)]
    small = [(3, 2, 3), (4, 2, 3), (4, 3, 3), (3, 2, 5)]
    plans = [
        (rm.design_posted_prices, sizes, "square root", {}),
        (rm.design_random_prices, sizes, "square root", {}),
        (rm.design_adaptive_prices, sizes, "square root", {}),
        (rm.design_dsic, sizes, "square root", {}),
        (rm.design_by_configurations, sizes, "square root", {}),
        (rm.myerson, sizes, "square root", {}),
        (rm.eso_futo, sizes, "square root", {}),
        (rm.optimal_dsic, small, "square root", {}),
        (rm.design_sequential, sizes, "square root", {"utility": True}),
        (rm.design_rounds, sizes, "square root", {"utility": True}),
        (rm.design_discarding_sequence, sizes, "square root", {"utility": True}),
        (rm.design_iid_sequence, sizes, "square root", {"utility": True, "classes": 1}),
        (rm.design_ordered_sequence, sizes, "linear", {"utility": True}),
        (
            partial(rm.optimal_bic, gap=1e-4),
            [(5, 2, 5), (15, 2, 5), (15, 5, 5), (15, 5, 10)],
            "linear",
            {"utility": True},
        ),
    ]
    for designer, shapes, seller, options in plans:
        for shape in shapes:
            auction_row(designer, *shape, seller, **options)
    for designer in (rm.design_item_prices, rm.design_random_item_prices):
        for shape in [(5, 3, 5), (15, 3, 5), (15, 8, 5), (15, 8, 20)]:
            label = "{} buyers, {} items, {} values, square root".format(*shape)
            row(label, designer, partial(market, *shape, "square root"))


def against_baselines():
    warm_up()
    for shape, classes in [
        ((200, 40, 50), None),
        ((1_000, 100, 100), None),
        ((10_000, 200, 50), 10),
    ]:
        auction = two_humped(0, *shape, "capped", classes=classes)
        prices = rm.design_posted_prices(auction).mechanism
        ours, fast = timed(partial(rm.evaluate, auction, prices))
        theirs, slow = timed(
            partial(baselines.dense_evaluation, auction, prices.prices, prices.order)
        )
        print(
            f"evaluate n={shape[0]:,} k={shape[1]}: {fast:.3f} s for [{ours.interval[0]:.6f}, "
            f"{ours.interval[1]:.6f}]; dense table {slow:.3f} s for {theirs:.6f}"
        )
    print(baselines.against_profile_lp())
    if importlib.util.find_spec("mechaudit") is None:
        print('mechaudit is not installed; run: pip install ".[benchmark]"')
        return
    rng = np.random.default_rng(0)
    laws = [
        dict(
            zip(
                np.sort(rng.choice(50, 5, replace=False) + 1.0).tolist(),
                rng.dirichlet([3] * 5).tolist(),
                strict=True,
            )
        )
        for _ in range(5)
    ]
    auction = rm.Auction([rm.Buyer(rm.Distribution.from_pmf(law)) for law in laws], 1)
    ours, fast = timed(partial(rm.optimal_bic, auction, participation="interim"))
    printed = subprocess.check_output(
        [sys.executable, baselines.__file__], input=pickle.dumps(laws)
    )
    theirs, slow = map(float, printed.split())
    print(
        f"optimal_bic, 5 neutral buyers x 5 values: {fast:.3f} s for {ours.expected_utility:.7f}; "
        f"mechaudit {slow:.2f} s for {theirs:.7f}; {slow / fast:.0f} times as fast"
    )


PARTS = {
    "money": money,
    "speed": partial(speed_rows, "ROWS"),
    "large": partial(speed_rows, "LARGE"),
    "targets": targets,
    "growth": growth,
    "baselines": against_baselines,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
