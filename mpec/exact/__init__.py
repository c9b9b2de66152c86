"""The exact methods, which drive the models until the gap closes."""

from mpec.method import Method

# For each problem, the module and the functions in it.
_NAMES = {
    "cndp": ("capacity", "exact", "kkt", "milp"),
    "budgeted-cndp": ("capacity", "exact", "kkt", "milp"),
    "tolls": ("tolls", "exact", "kkt", "milp"),
    "potential": ("potential", "exact", "minlp", "milp"),
    "expansion": ("expansion", "exact", "minlp", "milp"),
}

METHODS = [
    Method(name, problem, f"mpec.exact.{module}:{name}", is_exact=True)
    for problem, (module, *names) in _NAMES.items()
    for name in names
]
