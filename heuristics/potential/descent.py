from typing import Annotated

from pydantic import Field

from mpec.core.run import Run
from mpec.heuristics.potential.exchange import Exchanges
from mpec.potential.instance import Potential
from mpec.potential.local_search import LocalSearch


def descent(
    instance: Potential, run: Run, *, patience: Annotated[int, Field(ge=0)] | None = None, exchanges: bool = True
) -> None:
    """Round the relaxation, and rebuild patches of it. Then, with `exchanges`, trade single links for bypasses.

    It stops at the time limit, or once `patience` patches and then twice as many exchanges have failed in a row.
    By default, that is one patch for each link. Where links have sizes, it fits sizes to changed flows instead.
    """
    if patience is None:
        patience = len(instance.links)
    search = LocalSearch(instance, run)
    if not search.begin() or run.is_over:
        return
    search.search(patience)
    if exchanges and not instance.has_sizes.any():
        Exchanges(search, run).search(2 * patience)
