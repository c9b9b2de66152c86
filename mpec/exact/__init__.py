"""The exact methods, which drive the models until the gap closes."""

from mpec.method import Method
from mpec.problems import PROBLEMS

METHODS = [
    Method(name, problem, f"mpec.exact.{kind.exact_module}:{name}", is_exact=True)
    for problem, kind in PROBLEMS.items()
    for name in ("exact", *kind.model_names)
    if kind.exact_module
]
