"""The papers' algorithms, and ours. `mpec` finds them through the entry point that names METHODS.

A problem's folder lists its methods in CITATIONS. Each is the function of its own name, in the file of its own name.
The baselines serve several problems, and have a folder of their own.
"""

import importlib
import pkgutil

from mpec.core.method import Method
from mpec.heuristics.baselines import BASELINES

__all__ = ["METHODS"]


def _function(folder: str, name: str) -> str:
    function = name.replace("-", "_")
    return f"mpec.heuristics.{folder}.{function}:{function}"


METHODS = [
    Method(name, folder.name.replace("_", "-"), _function(folder.name, name), citation)
    for folder in pkgutil.iter_modules(__path__)
    if folder.ispkg and folder.name != "baselines"
    for name, citation in importlib.import_module(f"mpec.heuristics.{folder.name}").CITATIONS.items()
] + [
    Method(name, problem, _function("baselines", name), citation, is_baseline=True)
    for name, (problems, citation) in BASELINES.items()
    for problem in problems
]
