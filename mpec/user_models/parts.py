"""What each of our problems knows of its models."""

import importlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo

from mpec.core.instance import Evaluation, Instance
from mpec.core.types import Floats
from mpec.modelling.solution import DesignReader, Values
from mpec.user_models.edits import Name


@dataclass(frozen=True)
class Parts:
    """What a problem's `kkt.py` or `minlp.py`, and its `milp.py`, offer under these names."""

    whole_model: Callable[[Any, float], pyo.ConcreteModel]
    """For a cost limit: a model in which every design within it is a solution, at no more than its cost."""
    read_design: DesignReader
    true_values: Callable[[Any, Evaluation], Values]
    """The variables that a scored design determines. That solution of the model has these values."""
    largest_design: Callable[[Any], Floats] | None = None
    """By link, for a problem with continuous designs."""
    with_limits: Callable[[Any, Floats], Instance] | None = None
    """An instance whose links have some of these upper bounds. It keeps each design within them, at its cost."""
    missing_tangents: Callable[[pyo.ConcreteModel, Any], list[Any]] | None = None
    SMOOTH_LIMITS: Mapping[str, str] = field(default_factory=dict)
    """The instance's keys that a local search can treat as constraints, each with the evaluator's detail."""

    @classmethod
    def of(cls, instance: Instance, name: str) -> Self | None:
        """None for a problem that is not ours."""
        package, _, _ = (instance.exact_module or "").rpartition(".")
        if not package.startswith("mpec.") or type(instance).__module__ != f"{package}.instance":
            return None
        modules = [importlib.import_module(f"{package}.{model}") for model in (instance.model_names[0], name)]
        found = {key: getattr(one, key) for one in modules for key in cls.__annotations__ if hasattr(one, key)}
        return cls(**found) if "whole_model" in found else None

    def undetermined(self, instance: Instance, names: Iterable[Name]) -> list[Name]:
        """Those that `true_values` does not give. They are the same for every design."""
        zeros = np.zeros(len(instance.links))
        values = self.true_values(instance, Evaluation(0.0, zeros, design=zeros))
        return [name for name in names if not name.within(values)]
