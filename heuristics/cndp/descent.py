from typing import Annotated

from pydantic import Field

from mpec.cndp.instance import CapacityInstance
from mpec.cndp.local_search import begin, search_locally
from mpec.core.run import Run


def descent(instance: CapacityInstance, run: Run, *, patience: Annotated[int, Field(ge=0)] = 12) -> None:
    """Gradient search from the relaxation's design, from building nothing, and from random starts.

    It stops at the time limit, or once `patience` starts in a row have found nothing better.
    From scratch it moves OD pairs between routes, and a unit of `patience` is a few hundred moves.
    """
    search_locally(*begin(instance, run), patience)
