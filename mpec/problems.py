"""The problems: our own, and the variants that plug-ins add. Each is an instance type that scores designs."""

import logging
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from mpec.cndp.instance import BudgetedCndp, Cndp
from mpec.core.errors import InputError
from mpec.core.files.records import validate
from mpec.core.files.spelling import nearest
from mpec.core.instance import Instance
from mpec.dndp.instance import Dndp
from mpec.expansion.instance import Expansion
from mpec.potential.instance import Potential
from mpec.tolls.instance import Tolls

_log = logging.getLogger(__name__)


def name_of(kind: type[Instance]) -> Any:
    """The default of the class's key `problem`."""
    return kind.model_fields["problem"].default


PROBLEMS: dict[str, type[Instance]] = {
    name_of(kind): kind for kind in (Cndp, BudgetedCndp, Tolls, Potential, Expansion, Dndp)
}
_added: dict[str, type[Instance]] = {}


def variants() -> dict[str, type[Instance]]:
    """By name: those of the entry-point group `mpec.problems`, and those added since."""
    return installed_variants() | _added


def problem_named(name: object, place: str = "") -> type[Instance]:
    if isinstance(name, str) and (kind := PROBLEMS.get(name) or variants().get(name)):
        return kind
    hint = nearest(name, PROBLEMS | variants())
    raise InputError(f"{place}unknown problem {name!r:.40}; {hint} (a problem of your own needs --plugin FILE)")


def add_variant(kind: type[Instance]) -> None:
    """A class replaces one of its own name, as when a file is edited or a notebook's cell runs again."""
    name = _checked_name(kind)
    if (other := variants().get(name, kind)).__name__ != kind.__name__:
        raise InputError(f"{kind.__name__}: the problem's name {name!r} is taken by {other.__name__}")
    _added[name] = _with_own_models(kind)


def _with_own_models(kind: type[Instance]) -> type[Instance]:
    """The models that a class inherits are of another problem. Its own, if it has one, goes by the name kkt."""
    kind.model_names = ("kkt",) if hasattr(kind, "model") else ()
    return kind


def _checked_name(kind: type[Instance]) -> str:
    name = name_of(kind)
    if not isinstance(name, str) or not name or name in PROBLEMS:
        raise InputError(f'{kind.__name__} needs a name of its own, as in  problem: str = "my-variant"')
    if kind._evaluate is Instance._evaluate:
        raise InputError(f"{kind.__name__} needs an evaluator: the method _evaluate(self, design)")
    return name


@cache
def installed_variants() -> dict[str, type[Instance]]:
    """Each entry point names a class, or a list of them."""
    found: dict[str, type[Instance]] = {}
    for point in sorted(entry_points(group="mpec.problems"), key=lambda point: point.name):
        try:
            loaded = point.load()
            for kind in [loaded] if isinstance(loaded, type) else loaded:
                if found.setdefault(_checked_name(kind), _with_own_models(kind)) is not kind:
                    _log.warning("The plug-in %s is ignored for %s: that name is taken.", point.value, name_of(kind))
        except Exception as error:
            _log.warning("The plug-in %s cannot be loaded: %s", point.value, error)
    return found


def base_of(kind: type[Instance]) -> type[Instance] | None:
    """The problem of ours from which a class derives, if any."""
    return next((parent for parent in kind.__mro__ if parent in PROBLEMS.values()), None)


def is_variant(instance: Instance) -> bool:
    """Whether the instance may mean something else than one of our problems, so that nothing we prove holds for it.

    A subclass of ours is one as soon as it adds a key or overrides anything, even if it keeps the problem's name.
    """
    kind = type(instance)
    base = base_of(kind)
    if base is None or base is kind:
        return base is None
    if name_of(kind) != name_of(base) or kind.model_fields.keys() != base.model_fields.keys():
        return True
    own_names = {name for parent in kind.__mro__ if parent not in base.__mro__ for name in vars(parent)}
    return any(hasattr(base, name) and not name.startswith(("__", "_abc_", "model_config")) for name in own_names)


def as_base(variant: Instance, **changes: Any) -> Any:
    """The instance of our own problem that a variant extends, without the variant's keys and evaluator.

    Args:
        variant: An instance of a subclass of `Cndp`, `Tolls` or another problem of ours.
        **changes: Attributes to replace, such as `trips`.

    Returns:
        A checked instance, on which all our methods and models work.

    Raises:
        InputError: If the variant extends none of our problems, or its keys make no instance of that.
    """
    base = base_of(type(variant))
    if base is None:
        raise InputError(f"{variant.problem} extends none of {', '.join(PROBLEMS)}")
    keys = {name: getattr(variant, name) for name in base.model_fields if name != "problem"}
    return validate(base, keys | changes, f"{variant.problem} as {name_of(base)}")
