"""The contract of a built-in utility. The classes are found, so a new one is tested unasked."""

import math
import pickle

import attrs
import numpy as np
import pytest

import riskmech as rm
from riskmech.cli.options import SaleOptions
from riskmech.io.instances import parse_utility
from riskmech.model.preferences import certainty_equivalent, exponential_form
from riskmech.model.utility import BuiltInUtility

# attrs builds each class twice, and the later one is the one in use.
CLASSES = {cls.__name__: cls for cls in BuiltInUtility.__subclasses__()}
MONEY = np.linspace(0, 10, 101)


def test_the_classes_that_are_found_are_those_that_are_exported():
    public = {name: getattr(rm, name) for name in rm.__all__}
    classes = {name: cls for name, cls in public.items() if isinstance(cls, type)}
    assert {name: cls for name, cls in classes.items() if BuiltInUtility in cls.__mro__} == CLASSES
    assert "CARA" in CLASSES


@pytest.mark.parametrize("cls", CLASSES.values(), ids=CLASSES)
def test_every_built_in_utility_keeps_the_contract(cls, tmp_path):
    utility = parse_utility(cls._example)
    assert type(utility) is cls
    assert cls._notation in attrs.fields(SaleOptions).seller.type.__metadata__[0].help

    levels = utility(MONEY)
    assert levels[0] == 0
    assert (np.diff(levels) >= 0).all()
    assert (np.diff(levels, 2) <= 1e-12).all()
    assert utility(-math.inf) <= utility(-1e9) < 0 < utility(1e9) <= utility(math.inf)
    if (np.diff(levels) == 0).any():
        assert utility._has_level_pieces()
    if form := exponential_form(utility, 0.0):
        curve = -np.expm1(-form.aversion * form.scaled(MONEY))
        assert curve / curve[-1] == pytest.approx(levels / levels[-1])
    equivalent = certainty_equivalent(utility, np.array([1.0, 9.0]), np.array([0.5, 0.5]))
    assert utility(equivalent) == pytest.approx((utility(1) + utility(9)) / 2)

    auction = rm.Auction([rm.Buyer(rm.Distribution.from_samples([1, 9]))], 1, utility)
    design = rm.design_posted_prices(auction)
    assert math.isclose(design.expected_utility, max(utility(1), utility(9) / 2))
    rm.save(design, tmp_path / "design.json")
    assert rm.load(tmp_path / "design.json") == design
    assert {utility} == {pickle.loads(pickle.dumps(utility))}
