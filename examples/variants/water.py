"""Water design with many sinks: the cheapest diameters with which every node keeps its least head.

A design is the index of each pipe's size. Along a pipe, head falls by Hazen and Williams's r · q · |q|^0.852.

mpec solve two-loop.json --plugin water.py
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

import mpec
from mpec.variants import Evaluation, Instance, Link, Node, NonNegative, Positive, Record

POWER = 1.852


class Pipe(Link):
    length: Positive


class Size(Record):
    diameter: Positive
    price: NonNegative  # For each metre.


class Sink(Record):
    demand: NonNegative
    least_head: NonNegative  # Its elevation plus the least pressure.


class Water(Instance):
    """In metres and seconds. One reservoir, at a fixed head, feeds a connected network whose other nodes are sinks."""

    design_type = int
    design_name = "size"

    problem: str = "water"
    links: tuple[Pipe, ...]
    sizes: tuple[Size, ...]
    sinks: dict[Node, Sink]
    reservoir_head: Positive
    roughness: Positive

    @cached_property
    def resistances(self) -> np.ndarray:
        """r, by pipe and size."""
        per_metre = [10.67 / (self.roughness**POWER * size.diameter**4.87) for size in self.sizes]
        return np.outer([pipe.length for pipe in self.links], per_metre)

    @cached_property
    def inflow(self) -> np.ndarray:
        """By sink and pipe: 1 where the pipe ends, and −1 where it starts."""
        return np.array([[(pipe.head == node) - (pipe.tail == node) for pipe in self.links] for node in self.sinks])

    def hydraulics(self, resistances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pipes' flows and the sinks' heads, by Newton's method on the head losses and flow conservation."""
        demands = np.array([sink.demand for sink in self.sinks.values()])
        flows = np.full(len(self.links), demands.mean())
        for _ in range(200):
            loss_per_flow = resistances * np.maximum(np.abs(flows), 1e-12) ** (POWER - 1)
            matrix = np.block([[np.diag(POWER * loss_per_flow), self.inflow.T], [self.inflow, 0 * np.diag(demands)]])
            residuals = np.concatenate([-loss_per_flow * flows, demands - self.inflow @ flows])
            step, relative_heads = np.split(np.linalg.solve(matrix, residuals), [len(flows)])
            flows += step
            if np.abs(step).max() < 1e-9 * demands.sum():
                return flows, self.reservoir_head + relative_heads
        raise mpec.RejectedDesignError("its flows do not converge")

    def _evaluate(self, design: np.ndarray) -> Evaluation:
        if not np.isin(design, range(len(self.sizes))).all():
            raise mpec.RejectedDesignError("each pipe needs the index of a size")
        sizes = design.astype(int)
        flows, heads = self.hydraulics(self.resistances[range(len(sizes)), sizes])
        for (node, sink), head in zip(self.sinks.items(), heads, strict=True):
            if head < sink.least_head - 1e-6:
                raise mpec.RejectedDesignError(f"node {node} has the head {head:.6g}, below {sink.least_head:g}")
        cost = sum(pipe.length * self.sizes[size].price for pipe, size in zip(self.links, sizes, strict=True))
        return Evaluation(cost, flows, {"heads": heads.tolist()})

    def first_design(self) -> list[int]:
        return [len(self.sizes) - 1] * len(self.links)

    def model(self, cost_limit: float) -> pyo.ConcreteModel:
        """With root = sign(loss) · |loss|^(1 / POWER), a pipe's flow is root · r^(−1 / POWER): linear for each size."""
        total = sum(sink.demand for sink in self.sinks.values())
        most_loss = self.reservoir_head - min(sink.least_head for sink in self.sinks.values())
        # Losses are shares of the most, and flows are shares of the total demand.
        most_flow = (most_loss / self.resistances) ** (1 / POWER) / total
        pipes, sizes = range(len(self.links)), range(len(self.sizes))
        m = pyo.ConcreteModel()
        m.head = pyo.Var(list(self.sinks), bounds=lambda _, node: (self.sinks[node].least_head, self.reservoir_head))
        m.root = pyo.Var(pipes, bounds=(-1, 1))
        m.root_by_size = pyo.Var(pipes, sizes, bounds=(-1, 1))  # 0 but for the size that is chosen.
        m.is_above = pyo.Var(pipes, sizes[:-1], domain=pyo.Binary)  # A solver that branches on one halves the sizes.
        m.design = pyo.Expression(pipes, rule=lambda _, pipe: sum(m.is_above[pipe, :]))
        m.laws = pyo.ConstraintList()
        cost, flows = 0, []
        for pipe, link in enumerate(self.links):
            heads = [m.head[node] if node in self.sinks else self.reservoir_head for node in (link.tail, link.head)]
            m.laws.add(heads[0] - heads[1] == most_loss * m.root[pipe] * abs(m.root[pipe]) ** (POWER - 1))
            m.laws.add(m.root[pipe] == sum(m.root_by_size[pipe, :]))
            for size, (reaches, passes) in enumerate(pairwise([1, *m.is_above[pipe, :], 0])):
                limit = min(1, 1 / most_flow[pipe, size]) * (reaches - passes)
                m.laws.add(m.root_by_size[pipe, size] <= limit)
                m.laws.add(m.root_by_size[pipe, size] >= -limit)
                cost += link.length * self.sizes[size].price * (reaches - passes)
            flows.append(sum(most_flow[pipe, size] * m.root_by_size[pipe, size] for size in sizes))
        for signs, sink in zip(self.inflow, self.sinks.values(), strict=True):
            m.laws.add(signs @ flows == sink.demand / total)
        m.cost = pyo.Objective(expr=cost)
        return m
