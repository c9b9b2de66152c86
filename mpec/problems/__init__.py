"""The problems. Each is an instance type that checks itself and scores designs."""

from mpec.errors import InputError
from mpec.problems.budgeted_cndp import BudgetedCndp
from mpec.problems.cndp import Cndp
from mpec.problems.expansion import Expansion
from mpec.problems.instance import Instance
from mpec.problems.potential import Potential
from mpec.problems.tolls import Tolls
from mpec.spelling import nearest

PROBLEMS: dict[str, type[Instance]] = {
    kind.model_fields["problem"].default: kind for kind in (Cndp, BudgetedCndp, Tolls, Potential, Expansion)
}


def problem_named(name: object, place: str = "") -> type[Instance]:
    if not isinstance(name, str) or name not in PROBLEMS:
        raise InputError(f"{place}unknown problem {name!r:.40}; {nearest(name, PROBLEMS)}")
    return PROBLEMS[name]
