"""The name `experiments`, by which releases up to 0.3.0 offered `mpec.experiments`.

Python prefers an installed package to a folder with no `__init__.py`, and to anything later on its path.
So this package looks for the user's own `experiments` first, and steps aside for it.
"""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any


def _users_own() -> ModuleSpec | None:
    installed_in = Path(__file__).resolve().parents[1]
    elsewhere = [folder for folder in sys.path if Path(folder).resolve() != installed_in]
    return PathFinder.find_spec(__name__, elsewhere)


def __getattr__(name: str) -> Any:
    """Our public names, but for those of the user's modules. A user's folder may hold nothing but data."""
    if _spec is not None and PathFinder.find_spec(name, __path__):
        raise AttributeError(name)  # Python then imports that module.
    ours = importlib.import_module("mpec.experiments")
    if name != "__all__" and name not in ours.__all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(ours, name)


_spec = _users_own()
if _spec is None:
    sys.modules[__name__] = importlib.import_module("mpec.experiments")
elif _spec.loader is None:  # A folder with no __init__.py.
    __path__ = list(_spec.submodule_search_locations or ())
else:
    sys.modules[__name__] = importlib.util.module_from_spec(_spec)
    _spec.loader.exec_module(sys.modules[__name__])
