"""`help()` is enough: every public name is documented in full, and every example runs."""

import doctest
import enum
import importlib
import inspect
import pkgutil
import re
import types
import typing

import attrs
import matplotlib
import pytest
from matplotlib import pyplot

import riskmech as rm
from riskmech import paper, plot, verify

matplotlib.use("Agg")

SELF = ("self", "cls")
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (rm, paper, verify, plot)
    for name in module.__all__
}
MODULES = ["riskmech"] + [
    found.name
    for found in pkgutil.walk_packages(rm.__path__, "riskmech.")
    if found.name != "riskmech.__main__"
]


def sections(thing):
    """The text under each NumPy heading, with the summary under ""."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""), flags=re.M)
    return dict(zip(["", *parts[1::2]], parts[::2], strict=True))


def entries(section):
    """The names that a section describes, in order. A name with no description is left out."""
    heads = re.findall(r"^(\S[^:\n]*?)(?: :.*)?\n +\S", section, flags=re.M)
    return [name.strip("\\* ") for head in heads for name in head.split(",")]


def parameter_faults(thing, expected):
    documented = entries(sections(thing).get("Parameters", ""))
    if sorted(documented) != sorted(expected):
        yield f"Parameters has {documented}, and the signature has {expected}"


def function_faults(function, parameters):
    yield from parameter_faults(function, parameters)
    returns_nothing = inspect.signature(function).return_annotation in (None, "None")
    if not returns_nothing and not sections(function).keys() & {"Returns", "Yields"}:
        yield "no Returns"


def method_faults(cls):
    """A public method or property has a docstring, and one with arguments describes them."""
    for name, member in vars(cls).items():
        function = getattr(member, "__func__", member)
        if name.startswith("_") or not isinstance(function, property | types.FunctionType):
            continue
        if not inspect.getdoc(getattr(cls, name)):
            yield f"{name}: no docstring"
        elif inspect.isfunction(function) and function.__doc__:  # else it inherits its docstring
            parameters = [p for p in inspect.signature(function).parameters if p not in SELF]
            if parameters:
                yield from (f"{name}: {fault}" for fault in function_faults(function, parameters))


def class_faults(cls):
    """A class documents its constructor or, if users never build it, its fields."""
    yield from method_faults(cls)
    if issubclass(cls, BaseException | enum.Enum) or typing.Protocol in cls.__bases__:
        return
    found = sections(cls)
    if "Parameters" in found or "Attributes" not in found:
        yield from parameter_faults(cls, list(inspect.signature(cls).parameters))
        return
    documented = entries(found["Attributes"])
    fields = [field.name for field in attrs.fields(cls)] if attrs.has(cls) else []
    if missing := [name for name in fields if name not in documented and name[0] != "_"]:
        yield f"Attributes lacks {missing}"
    known = {*dir(cls), *fields, *inspect.get_annotations(cls)}
    if unknown := [name for name in documented if name not in known]:
        yield f"Attributes has {unknown}, which the class lacks"


def faults(thing):
    found = sections(thing)
    if not found[""].strip():
        yield "no summary"
    if ">>> " not in found.get("Examples", ""):
        yield "no example"
    if inspect.isclass(thing):
        yield from class_faults(thing)
    else:
        yield from function_faults(thing, list(inspect.signature(thing).parameters))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented_in_full(name):
    assert list(faults(PUBLIC[name])) == []


COMPLETE = """Double a number.

Parameters
----------
x : float
    The number.

Returns
-------
float
    Twice the number.

Examples
--------
>>> double(2)
4
"""


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("Double a number.", "", "no summary"),
        ("x : float", "y : float", "Parameters has ['y']"),
        ("x : float", "x, y : float", "Parameters has ['x', 'y']"),
        ("    The number.\n", "", "Parameters has []"),
        ("Returns", "Notes", "no Returns"),
        (">>> ", "", "no example"),
    ],
)
def test_the_check_catches_an_omission(old, new, fault):
    def double(x):
        return 2 * x

    double.__doc__ = COMPLETE
    assert list(faults(double)) == []
    double.__doc__ = COMPLETE.replace(old, new)
    (found,) = faults(double)
    assert found.startswith(fault)


def result_type(function):
    return typing.get_type_hints(function).get("return")


DESIGNERS = [
    name
    for name, thing in PUBLIC.items()
    if inspect.isfunction(thing)
    and rm.Design in (result_type(thing), typing.get_origin(result_type(thing)))
]


def test_the_designers_are_found():
    named = {name for name in PUBLIC if name.startswith("riskmech.design_")}
    assert named | {"riskmech.myerson", "riskmech.optimal_bic"} <= set(DESIGNERS)


@pytest.mark.parametrize("name", DESIGNERS)
def test_a_designer_cites_a_statement_or_a_source(name):
    citation = r"(Theorem|Lemma|Corollary|Section|Appendix)s?\s+[\dA-Z]|\b(19|20)\d\d\b"
    assert re.search(citation, sections(PUBLIC[name]).get("References", ""))


def classes_in(annotation):
    if arguments := typing.get_args(annotation):
        return [cls for argument in arguments for cls in classes_in(argument)]
    return [annotation]


@pytest.mark.parametrize("name", DESIGNERS)
def test_the_mechanism_types_of_a_designer_are_exported(name):
    exported = [typing.Any, *(getattr(rm, public) for public in rm.__all__)]
    assert [cls for cls in classes_in(result_type(PUBLIC[name])) if cls not in exported] == []


EXAMPLES = [
    example
    for module in MODULES
    for example in doctest.DocTestFinder().find(importlib.import_module(module), globs={})
    if example.examples
]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_prints_what_it_shows(example, tmp_path, monkeypatch):
    """It starts with no names, so it also runs when it is pasted into a new interpreter."""
    monkeypatch.chdir(tmp_path)
    example.globs["__name__"] = "__main__"
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    result = runner.run(example, out=report.append)
    pyplot.close("all")
    assert not result.failed, "".join(report)
