"""Tie each claim to the paper's statements, its checkers and its controls."""

import importlib
import math
import pkgutil
from collections.abc import Callable
from functools import cached_property

from attrs import frozen

from riskmech import verify

CHECKERS = {"proved": verify.prove, "decided": verify.decide, "tested": verify.sample}
GAP = 1 - 1 / math.e
NEARLY = 0.999
"""A control puts this in place of a factor of 1 that cannot be improved."""


@frozen(eq=False)
class Entry:
    claim: verify.Claim
    statements: tuple[str, ...]
    evidence: tuple[str, ...]
    control: verify.Claim
    erratum: int | None
    cases: int
    whole: bool
    uses: tuple["Entry", ...]


def supports(*statements, by, control, erratum=None, cases=100, whole=False, uses=()):
    """Register a claim that each checker in `by` must pass, and must refute once changed.

    `control` is that change. With `erratum`, the control is the statement as the paper prints it.
    `whole` says that the claim is the entire statement, for all sizes. `uses` lists the entries
    that its proof takes as lemmas. The tests hold the verdict to both.
    """

    def register(claim):
        evidence, changed = tuple(by.split()), claim.where(**control)
        return Entry(claim, statements, evidence, changed, erratum, cases, whole, tuple(uses))

    return register


@frozen(eq=False)
class Proof:
    prove: Callable
    statements: tuple[str, ...]
    control: dict
    models: Callable
    whole: bool
    rests_on: tuple[str, ...]

    @cached_property
    def theorem(self):
        return self.prove()


def proves(*statements, control, models, whole=True, rests_on=()):
    """Register a function that returns a `Theorem`, and must be refused with `control`'s arguments.

    `models(theorem)` yields small `Model`s in which it is evaluated, each with a list of (term,
    number) pairs that tie its definitions to figures found elsewhere. `rests_on` names the
    statements whose proofs it shares, for the picture.
    """
    return lambda prove: Proof(prove, statements, control, models, whole, tuple(rests_on))


def proofs():
    """Every registered step-by-step proof."""
    return _registered(Proof, "properties.theory")


def entries():
    """Every registered claim in this folder."""
    return _registered(Entry, "properties")


def _registered(kind, package):
    found = []
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        if not module.name.startswith(("test_", "conftest")):
            names = vars(importlib.import_module(f"{package}.{module.name}"))
            found += [value for value in names.values() if isinstance(value, kind)]
    return list(dict.fromkeys(found))  # one may be imported for use as a lemma


def convex(x):
    """The utility that a control uses to drop concavity."""
    return x * x
