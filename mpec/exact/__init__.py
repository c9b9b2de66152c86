"""The exact methods, which drive the models until the gap closes."""

from mpec.method import Method

_NAMES = {"cndp": ("exact", "kkt", "milp")}

METHODS = [
    Method(name, problem, f"mpec.exact.{problem.replace('-', '_')}:{name}", is_exact=True)
    for problem, names in _NAMES.items()
    for name in names
]
