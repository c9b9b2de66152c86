"""A package's public names, each imported at its first use."""

import importlib
from collections.abc import Callable, Sequence
from typing import Any


def lazy_names(
    package: str, names: list[str], homes: Sequence[str], subpackages: Sequence[str] = ()
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The package's `__getattr__` and `__dir__`. The homes are searched in order, so put the lightest first."""

    def find(name: str) -> Any:
        if name in subpackages:
            return importlib.import_module(f"{package}.{name}")
        if name in names:
            for home in homes:
                module = importlib.import_module(f"{package}.{home}")
                if hasattr(module, name):
                    return getattr(module, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: names
