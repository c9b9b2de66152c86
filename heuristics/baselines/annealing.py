from collections.abc import Iterator
from itertools import count
from typing import Annotated

from pydantic import Field

from mpec.core.run import Run
from mpec.heuristics.baselines.spaces import space_of
from mpec.wardrop.instance import RoadInstance

# The first and the last temperature, as shares of the cost, and step, as multiples of a variable's scale.
_TEMPERATURES = 1e-1, 1e-5
_STEPS = 3, 1e-2
# A move to a design that has been scored takes no evaluation. Under a limit, there are at most so many for each.
_MOVES_AN_EVALUATION = 10


def annealing(
    instance: RoadInstance, run: Run, *, sweeps: Annotated[int, Field(ge=1, le=10**7)] = 100, fit_to_limit: bool = True
) -> None:
    """Simulated annealing: change each link or project at random, and accept a worse design ever more rarely.

    Friesz, Cho, Mehta, Tobin and Anandalingam (1992) brought it to network design. The moves and the schedule here are
    ours: steps and temperature fall geometrically, and the temperature is a share of the cost for each variable.
    It cools over `sweeps` passes through the variables or, with `fit_to_limit`, over `max_evaluations` if that is set.
    """
    space = space_of(instance, run)
    point = space.start
    cost = space.cost(point)
    size = len(point)
    budget = run.settings.max_evaluations if fit_to_limit else None
    for move, progress in enumerate(_schedule(run, size, sweeps, budget)):
        if run.is_over:
            return
        trial = space.neighbour(point, move % size, _between(*_STEPS, progress))
        # Metropolis's rule: a rise is accepted with probability exp(−rise / temperature).
        temperature = _between(*_TEMPERATURES, progress) / size
        highest_accepted = cost * (1 + temperature * run.random.exponential())
        if (trial_cost := space.cost(trial)) < highest_accepted:
            point = trial
            cost = trial_cost


def _schedule(run: Run, size: int, sweeps: int, budget: int | None) -> Iterator[float]:
    """For each move, how far the cooling has come, from 0 to 1."""
    if not budget or not size:
        yield from (sweep / max(sweeps - 1, 1) for sweep in range(sweeps) for _ in range(size))
        return
    for move in count():
        if (progress := max(run.evaluations, move / _MOVES_AN_EVALUATION) / budget) >= 1:
            return
        yield progress


def _between(first: float, last: float, progress: float) -> float:
    return first * (last / first) ** progress
