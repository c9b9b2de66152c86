"""Small instances of each search that can be saved, with what brute force says of them, and workers that misbehave."""

import math
import queue
import uuid
from functools import cache

import numpy as np

import mpec
from mpec.experiments import generate
from mpec.optimisation.branch_and_bound import pools, sharing, slices
from tests.from_scratch import all_routes, by_enumeration, conflicted
from tests.mpec.dndp.test_exact import small as small_projects
from tests.mpec.wardrop.test_strong_duality import small as small_boxes
from tests.support import every_design

ALONE = {"options": {"local_search": False}}
SEARCHES = ("widening", "budget", "tolls", "projects", "routes", "few links")


@cache
def case(search, seed):
    """An instance that needs branching, and the cost of the best design that is found with no prover."""
    drawn = (_drawn(search, seed, draw) for draw in range(1000))
    instance = next(one for one in drawn if one and _needs_branching(one))
    if search == "projects":
        return instance, every_design(instance)[0][0]
    if search == "routes":
        return instance, by_enumeration(instance)
    return instance, mpec.solve(instance, "descent", max_evaluations=150, time_limit=1e6).objective


def _drawn(search, seed, draw):
    if search == "projects":
        return small_projects(seed + 30 * draw, size=6, trips=6, candidates=8)
    if search == "routes":
        instance = conflicted(1000 * seed + draw, most_nodes=5)
        return instance if math.prod(map(len, all_routes(instance))) < 500 else None
    if search == "few links":
        return _drawn("widening", seed, draw).model_copy(update={"max_widened": 2})
    instance = small_boxes(6 * SEARCHES.index(search) + (seed + draw) % 6 + 18 * (seed + 10 * draw))
    if search == "tolls":
        return instance.model_copy(update={"max_tolled": 2, "max_toll": None if seed % 3 == 2 else 5})
    return instance


def _needs_branching(instance):
    result = mpec.solve(instance, max_evaluations=3000, time_limit=1e6, **ALONE)
    return result.status == "optimal" and result.details.get("nodes", 0) > 8


def larger(search):
    """One with some hundreds of nodes."""
    if search == "routes":
        return generate("bypasses", size=3, seed=1)
    if search == "projects":
        return small_projects(1, size=10, trips=20, candidates=16)
    return case(search, 1)[0]


class UnreliablePool:
    """Workers in this process. They answer late and out of order, and some die, or leave and come back."""

    def __init__(self, count, setup, random):
        self.answers = queue.SimpleQueue()
        self._count, self._setup, self._random = count, setup, random
        self._jobs = []
        self._key = uuid.uuid4().hex

    @property
    def size(self):
        """The coordinator asks this often, so here time passes."""
        random = self._random
        if self._jobs and random.random() < 0.15:
            number, job = self._jobs.pop(random.integers(len(self._jobs)))
            is_lost = random.random() < 0.2
            self.answers.put(pools.Answer(number, None if is_lost else slices.work(self._key, self._setup, job)))
        return 0 if random.random() < 0.01 else self._count

    def submit(self, number, job):
        self._jobs.append((number, job))

    def close(self):
        self._jobs.clear()


def use_unreliable_workers(monkeypatch, seed):
    random = np.random.default_rng(seed)
    monkeypatch.setattr(sharing, "ProcessPool", lambda count, setup: UnreliablePool(count, setup, random))
    monkeypatch.setattr(sharing, "SECONDS_ALONE", -math.inf)
    monkeypatch.setattr(sharing, "_POLL_SECONDS", 0.0)
    monkeypatch.setattr(sharing, "SHORTEST_SLICE", 0.03)
    monkeypatch.setattr(sharing, "LONGEST_SLICE", 0.03)
