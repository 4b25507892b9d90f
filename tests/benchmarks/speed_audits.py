"""Audits, rechecks and comparisons that are settled by a mechanism's structure."""

from functools import partial

from attrs import asdict

import riskmech as rm
from riskmech.design.dsic.myerson import ranked_auction
from tests.benchmarks.workloads import two_humped


def designed(designer, *sizes, **options):
    return designer(two_humped(1, *sizes, **options))


def built(build, *sizes, **options):
    auction = two_humped(1, *sizes, **options)
    return auction, build(auction)


def myerson(auction):
    return ranked_auction(auction, auction.prices)


def second_price(auction):
    return rm.SecondPrice(auction.units, 10)


def mechanism_of(designer, auction):
    return designer(auction).mechanism


def audited(case):
    checks = asdict(rm.audit(*case), recurse=False).values()
    return ", ".join(sorted({str(check.evidence) for check in checks}))


def rechecked(design):
    found = rm.recheck(design)
    sampled = any("sampled" in finding.detail for finding in found.findings)
    return f"holds: {found.holds}" + ", on a sample" * sampled


def compared(auction):
    return ", ".join(sorted({row.truthfulness for row in rm.compare(auction).rows}))


def rows(scale):
    unequal, periods, crowd = 200 * scale, 2_000 * scale, 100_000 * scale
    sales = {
        f"{unequal:,} unequal buyers, 40 values": ((unequal, 60, 40, "CARA"), None),
        f"{periods:,} periods, 600 prices": ((periods, 10, 600, "CARA"), 1),
        f"{crowd:,} buyers": ((crowd, 20, 20, "CARA"), 5),
    }
    few, long, many = sales
    designers = [
        ("Myerson's auction", rm.myerson, few),
        ("Eső–Futó", rm.eso_futo, few),
        ("random prices", rm.design_random_prices, few),
        ("adaptive prices", rm.design_adaptive_prices, long),
        ("posted prices", rm.design_posted_prices, many),
    ]
    builders = [(name, partial(mechanism_of, made), sale) for name, made, sale in designers[1:]]
    builders += [("Myerson's auction", myerson, sale) for sale in (few, many)]
    builders += [("second price", second_price, many)]

    def instance(make, how, sale):
        sizes, classes = sales[sale]
        return partial(make, how, *sizes, classes=classes)

    alike = partial(two_humped, 1, 3, 1, 36 * scale, "CARA", classes=1)
    return [
        *((f"audit: {n}, {s}", instance(built, how, s), audited, 2) for n, how, s in builders),
        *(
            (f"recheck: {n}, {s}", instance(designed, how, s), rechecked, 2)
            for n, how, s in designers
        ),
        (f"compare: 3 like buyers, {36 * scale} values", alike, compared, 2),
    ]


def slowest(name, designer, buyers, units, values, seller, **options):
    """A recheck, which includes the audit, of a mechanism at its slowest size and seller."""
    label = f"recheck: {name}, {buyers:,} buyers, {values} values, {units} units, {seller}"
    return (
        label,
        partial(designed, designer, buyers, units, values, seller, **options),
        rechecked,
        2,
    )


ROWS = [
    *rows(1),
    slowest("Myerson's auction", rm.myerson, 200, 60, 40, "capped"),
    slowest("Myerson's auction", rm.myerson, 2_000, 10, 600, "square root", classes=1),
    slowest("Eső–Futó", rm.eso_futo, 2_000, 10, 600, "square root", classes=1),
    slowest("random prices", rm.design_random_prices, 200, 60, 40, "linear"),
    slowest("adaptive prices", rm.design_adaptive_prices, 200, 60, 40, "square root"),
    slowest("adaptive prices", rm.design_adaptive_prices, 500, 10, 600, "capped", classes=1),
    slowest("menus", rm.design_sequential, 12, 4, 400, "square root", classes=1, utility=True),
    slowest("BIC optimum", partial(rm.optimal_bic, gap=1e-3), 30, 8, 20, "linear", utility=True),
]
LARGE = rows(10)
