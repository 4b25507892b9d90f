"""Write the API reference into docs/api/: one page for each name in each public `__all__`."""

import importlib
import inspect
import shutil

from sphinx.util.docstrings import prepare_docstring

MODULES = (
    "riskmech",
    "riskmech.paper",
    "riskmech.verify",
    "riskmech.verify.theory",
    "riskmech.plot",
)


def heading(text, underline="="):
    return f"{text}\n{underline * len(text)}\n\n"


def page_name(module, name):
    """The file's name says "class", since `Audit` and `audit` clash on some file systems."""
    suffix = "-class" if inspect.isclass(getattr(module, name)) else ""
    return f"{module.__name__}.{name}{suffix}"


def name_page(module, name):
    thing = getattr(module, name)
    page = heading(name) + f".. currentmodule:: {module.__name__}\n\n"
    if inspect.isclass(thing):
        inherited = ":inherited-members: BaseException, Enum, str, tuple"
        return page + f".. autoclass:: {name}\n   :members:\n   {inherited}\n"
    return page + f".. auto{'function' if callable(thing) else 'data'}:: {name}\n"


def summary(thing):
    """The first paragraph of a docstring, on one line."""
    lines = prepare_docstring(thing.__doc__ or "")
    return " ".join(lines[: lines.index("")]) if lines else ""


def module_page(module):
    names = sorted(module.__all__, key=str.lower)
    classes = [name for name in names if inspect.isclass(getattr(module, name))]
    functions = [name for name in names if name not in classes]
    page = heading(module.__name__) + f".. automodule:: {module.__name__}\n\n"
    for title, group in (("Functions", functions), ("Classes", classes)):
        if group:
            page += heading(title, "-") + ".. list-table::\n\n"
        for name in group:
            page += f"   * - :py:obj:`~{module.__name__}.{name}`\n"
            page += f"     - {summary(getattr(module, name))}\n\n"
    entries = "".join(f"   {page_name(module, name)}\n" for name in functions + classes)
    return page + f".. toctree::\n   :hidden:\n\n{entries}"


def write_pages(app):
    folder = app.srcdir / "api"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for module in map(importlib.import_module, MODULES):
        (folder / f"{module.__name__}.rst").write_text(module_page(module), "utf-8")
        for name in module.__all__:
            (folder / f"{page_name(module, name)}.rst").write_text(name_page(module, name), "utf-8")


def setup(app):
    app.connect("builder-inited", write_pages)
    return {"parallel_read_safe": True}
