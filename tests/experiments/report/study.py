"""A made-up run with repeats, skips, failures and open optima, and its facts as plain Python for the tests to use."""

import math
import random
from dataclasses import dataclass

from mpec.core.settings import Settings
from mpec.experiments.runner.records import Case, Manifest, Row, RowName
from mpec.experiments.runner.results import tabulate

SIZES = [3, 3, 4, 4, 5, 5]
NAMES = [f"cndp grid size={size} seed={index}" for index, size in enumerate(SIZES)]
OPEN_INSTANCE = NAMES[1]
SEEDS = 5
EVALUATIONS = 100


@dataclass
class Run:
    instance: str
    method: str
    seed: int | None = None
    """None for a method that is not repeated."""
    status: str = "feasible"
    steps: tuple = ()
    """Evaluations, seconds and cost, at each improvement."""
    seconds: float = 1.0
    epsilon: float | None = None

    @property
    def cost(self):
        return self.steps[-1][2] if self.steps else math.inf

    @property
    def ratio(self):
        return self.cost / optimum(self.instance)

    @property
    def label(self):
        words = {"epsilon": self.epsilon, "seed": self.seed}
        return " ".join([self.method, *(f"{key}={value}" for key, value in words.items() if value is not None)])


def optimum(instance):
    return 10.0 + NAMES.index(instance)


def bound(instance):
    return optimum(instance) * (0.9 if instance == OPEN_INSTANCE else 1)


def links(instance):
    return 8 * SIZES[NAMES.index(instance)]


def searched(draws, instance, method, seed=None, **rest):
    count = draws.randint(2, 6)
    evaluations = sorted(draws.sample(range(1, 100), count))
    seconds = sorted(draws.uniform(0.01, 2) for _ in range(count))
    costs = sorted((optimum(instance) * (1.001 + draws.random() ** 2) for _ in range(count)), reverse=True)
    steps = tuple(zip(evaluations, seconds, costs, strict=True))
    return Run(instance, method, seed, steps=steps, seconds=2 + draws.random(), **rest)


def study(seed=0):
    """`mine` has five seeds, of which one fails on instance 0 and three on 2. `narrow` applies to two instances."""
    draws = random.Random(seed)
    runs = []
    for index, name in enumerate(NAMES):
        status = "feasible" if name == OPEN_INSTANCE else "optimal"
        runs.append(Run(name, "exact", status=status, steps=((1, 0.5, optimum(name)),), seconds=3.0 + index))
        for own_seed in range(SEEDS):
            fails = (index, own_seed) in {(0, 0), (2, 1), (2, 2), (2, 4)}
            runs.append(Run(name, "mine", own_seed, "error") if fails else searched(draws, name, "mine", own_seed))
        runs.append(Run(name, "frail", status="rejected") if index == 3 else searched(draws, name, "frail"))
        runs.append(searched(draws, name, "narrow") if index in (0, 4) else Run(name, "narrow", status="skipped"))
    return runs


def of(runs, method, instance=None):
    return [
        one for one in runs if one.method == method and instance in (None, one.instance) and one.status != "skipped"
    ]


def table_of(runs, waiting=(), **keys):
    """As `read_results` gives it. `keys` are further fields of every heuristic's row, as functions of its run."""
    names = dict.fromkeys(one.instance for one in runs)
    cases = [Case(name=name, group="g", problem="cndp", links=links(name), digest="", source="") for name in names]
    entries = [RowName(instance=one.instance, method=one.label, key=str(index)) for index, one in enumerate(runs)]
    rows = {str(index): _row(one, keys) for index, one in enumerate(runs) if one not in waiting}
    return tabulate(Manifest(name="", suite={}, instances=cases, rows=entries), rows)


def _row(run, keys):
    is_exact = run.method == "exact"
    return Row(
        problem="cndp",
        method=run.method,
        status=run.status,
        objective=run.cost if run.steps else None,
        lower_bound=bound(run.instance) if is_exact else None,
        is_exact=is_exact,
        seconds=run.seconds,
        history=[(seconds, cost, None) for _, seconds, cost in run.steps],
        improvements=run.steps,
        evaluations=EVALUATIONS if run.steps else None,
        settings=Settings(seed=run.seed or 0, epsilon=run.epsilon or 0.05),
        **{key: value(run) for key, value in keys.items() if run.steps and not is_exact},
    )
