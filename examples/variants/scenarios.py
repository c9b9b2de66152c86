"""CNDP with demand scenarios: one design, and an equilibrium for each scenario.

    minimise  Σ_k probability_k · travel time in scenario k  +  investment

mpec solve scenarios.json --plugin scenarios.py
"""

from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from pydantic import model_validator

from mpec import blocks
from mpec.variants import Cndp, Evaluation, Positive, Record, Trip, as_base


class Scenario(Record):
    probability: Positive
    trips: tuple[Trip, ...]


class ScenarioCndp(Cndp):
    """`trips` is the forecast, which our heuristics for CNDP design for. Only the scenarios are scored."""

    problem: str = "cndp-scenarios"
    scenarios: tuple[Scenario, ...]

    @model_validator(mode="after")
    def _check_probabilities(self):
        if not np.isclose(self.probabilities.sum(), 1):
            raise ValueError("the scenarios' probabilities must add up to 1")
        return self

    @property
    def probabilities(self) -> np.ndarray:
        return np.array([scenario.probability for scenario in self.scenarios])

    @cached_property
    def cases(self) -> list[Cndp]:
        """A plain CNDP instance for each scenario."""
        return [as_base(self, trips=scenario.trips) for scenario in self.scenarios]

    def _evaluate(self, design: np.ndarray) -> Evaluation:
        outcomes = [case.evaluate(design) for case in self.cases]
        times = [outcome.details["travel_time"] for outcome in outcomes]
        mean_flows = self.probabilities @ [outcome.flows for outcome in outcomes]
        cost = self.probabilities @ times + self.investment(design)
        return Evaluation(cost, mean_flows, {"travel_times": times})

    def model(self, cost_limit: float) -> pyo.ConcreteModel:
        model = pyo.ConcreteModel()
        blocks.add_design(model, as_base(self), cost_limit)
        model.scenario = pyo.Block(range(len(self.cases)))
        expected_time = 0
        for block, case, probability in zip(model.scenario.values(), self.cases, self.probabilities, strict=True):
            # A design within the limit spends at most limit / probability on travel in this scenario.
            blocks.add_equilibrium(block, case, cost_limit / probability)
            expected_time += probability * block.travel_time
        model.cost = pyo.Objective(expr=expected_time + model.investment)
        return model
