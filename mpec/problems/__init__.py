"""The problems. Each is an instance type that checks itself and scores designs."""

from mpec.problems.cndp import Cndp
from mpec.problems.instance import Instance

PROBLEMS: dict[str, type[Instance]] = {kind.model_fields["problem"].default: kind for kind in (Cndp,)}
