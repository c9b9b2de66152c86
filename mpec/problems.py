"""The problems. Each is an instance type that checks itself and scores designs."""

from mpec.cndp.instance import BudgetedCndp, Cndp
from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest
from mpec.core.instance import Instance
from mpec.dndp.instance import Dndp
from mpec.expansion.instance import Expansion
from mpec.potential.instance import Potential
from mpec.tolls.instance import Tolls

PROBLEMS: dict[str, type[Instance]] = {
    kind.model_fields["problem"].default: kind for kind in (Cndp, BudgetedCndp, Tolls, Potential, Expansion, Dndp)
}


def problem_named(name: object, place: str = "") -> type[Instance]:
    if not isinstance(name, str) or name not in PROBLEMS:
        raise InputError(f"{place}unknown problem {name!r:.40}; {nearest(name, PROBLEMS)}")
    return PROBLEMS[name]
