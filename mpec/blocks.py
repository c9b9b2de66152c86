"""The parts of our Pyomo models of road networks, from which to build a model of your own.

A model gets one design, and any number of equilibria under it. See docs/models.md.
"""

import importlib
import math
from types import ModuleType

import pyomo.environ as pyo

from mpec.core.errors import InputError
from mpec.wardrop.instance import RoadInstance

__all__ = ["add_design", "add_equilibrium"]


def add_design(model: pyo.ConcreteModel, instance: RoadInstance, cost_limit: float) -> None:
    """Add the variable `design[link]`, the instance's limits on it, and the expression `investment`.

    Args:
        model: The model itself, and not a block of it.
        instance: Of `cndp`, `budgeted-cndp`, `tolls` or `dndp`.
        cost_limit: The most that a design of interest costs. For `cndp`, the investment is bounded by it.

    Raises:
        InputError: If the instance is of another problem, or the limit is not a finite number.
    """
    if model.model() is not model:
        raise InputError(f"add_design needs the model itself, and {model.name} is a block of it")
    _blocks_of(instance, cost_limit).add_design(model, instance, cost_limit)
    model._roads = _roads(instance)


def add_equilibrium(block: pyo.Block, instance: RoadInstance, cost_limit: float) -> None:
    """Add the Wardrop equilibrium under the model's design.

    The block gets `flow[link]`, `time[link]`, `utilisation[link]`, `od_cost[origin, destination]` and `travel_time`.

    Args:
        block: The model, or a block of it. Each equilibrium needs a block of its own.
        instance: With the links that `add_design` was given. Its trips may differ.
        cost_limit: The most total travel time that this equilibrium has under a design of interest.

    Raises:
        InputError: If the model has no design for these links, or the limit is not a finite number.
    """
    blocks = _blocks_of(instance, cost_limit)
    if getattr(block.model(), "_roads", None) != _roads(instance):
        raise InputError("add_equilibrium needs a model to which add_design has added a design for the same links")
    blocks.add_equilibrium(block, instance, cost_limit)


def _roads(instance: RoadInstance) -> list[tuple[object, ...]]:
    """What a design and its equilibria must agree on."""
    return [(link.tail, link.head, link.latency, link.capacity) for link in instance.links]


def _blocks_of(instance: RoadInstance, cost_limit: float) -> ModuleType:
    """The `kkt.py` of the problem that the instance's class is, or extends."""
    if not 0 <= cost_limit < math.inf:
        raise InputError("the cost_limit must be finite and not negative")
    for kind in type(instance).__mro__ if isinstance(instance, RoadInstance) else ():
        package, _, _ = kind.__module__.rpartition(".")
        if package in ("mpec.cndp", "mpec.tolls", "mpec.dndp"):
            return importlib.import_module(f"{package}.kkt")
    raise InputError(f"the blocks are for cndp, budgeted-cndp, tolls and dndp, not for {type(instance).__name__}")
