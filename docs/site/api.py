"""The reference of the public names, which Sphinx fills in from their docstrings."""

import inspect
from types import ModuleType

import mpec
from mpec import experiments

_INTRODUCTIONS = {
    mpec: "Instances, methods and their results.",
    experiments: "Generated instances, suites, reports and figures.",
}
_GUIDE = (
    "These names keep working in later releases. :doc:`/docs/python` shows them at work. "
    "The examples assume ``import mpec``, ``from mpec import experiments`` and ``from mpec.experiments import *``."
)
# Sphinx's directive for each kind of name, with the kind's heading.
_HEADINGS = {"autofunction": "Functions", "autoclass": "Classes", "autoexception": "Errors"}


def pages() -> dict[str, str]:
    return {f"api/{package.__name__}.rst": _page(package) for package in _INTRODUCTIONS}


def _page(package: ModuleType) -> str:
    blocks = [
        _heading(f"The package ``{package.__name__}``", "="),
        f".. module:: {package.__name__}",
        f"{_INTRODUCTIONS[package]} {_GUIDE}",
    ]
    for directive, heading in _HEADINGS.items():
        names = [name for name in package.__all__ if _directive(getattr(package, name)) == directive]
        if names:
            blocks += [_heading(heading, "-"), *(f".. {directive}:: {name}" for name in names)]
    return "\n\n".join(blocks) + "\n"


def _directive(thing: object) -> str:
    if not inspect.isclass(thing):
        return "autofunction"
    return "autoexception" if issubclass(thing, Exception) else "autoclass"


def _heading(title: str, underline: str) -> str:
    return f"{title}\n{underline * len(title)}"
