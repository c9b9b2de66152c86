"""Random instances at the edge of floating point: huge powers, nearly full queues, walls, and odd units."""

import contextlib
import itertools
from fractions import Fraction

import numpy as np

import mpec
from tests.awkward import mixed_scales
from tests.support import link, pipes, power, trip


def queue(free, scale):
    return {"type": "queue", "free": free, "scale": scale}


def wall(free, steepness):
    """Nearly flat up to the capacity, and then very steep."""
    return {"type": "piecewise", "points": [[0, free], [1, free + 1e-3], [1.05, free + 1e-3 + steepness]]}


def walls_and_queues(seed):
    """CNDP from scratch on a complete acyclic network, with a trip between any two nodes."""
    random = np.random.default_rng([seed, 2])
    pairs = list(itertools.combinations(range(random.integers(4, 7)), 2))
    links = []
    for ends in pairs:
        free = float(10 ** random.uniform(-1, 1)) * (random.random() < 0.7)
        is_wall = random.random() < 0.5
        latency = wall(free, 10 ** random.uniform(0, 4)) if is_wall else queue(free, 10 ** random.uniform(-4, 0.5))
        links.append(link(*ends, latency, price=10 ** random.uniform(-1, 0.7)))
    trips = [trip(*ends, 10 ** random.uniform(-0.5, 0.5)) for ends in pairs]
    return mpec.from_dict({"problem": "cndp", "links": links, "trips": trips})


def steep_lanes(seed):
    """A `dndp` instance in which the demand overflows any one lane, and its optimum in closed form.

    Beside a slow road, each project is a bundle of equal lanes. The budget buys one project.
    """
    random = np.random.default_rng([seed, 3])
    exponent = float(random.choice([120, 250, 400, 1000, 5000]))
    lanes = int(10 ** (310 / exponent)) + int(random.integers(2, 6))
    time_unit, flow_unit = (10.0 ** random.integers(-6, 7, 2)).tolist()
    slow = time_unit * random.uniform(5, 50)
    links = [link(0, 1, power(slow, 0), capacity=1)]
    times = [slow]
    for project in range(2):
        free, scale = (time_unit * random.uniform(0.5, 2, 2)).tolist()
        lane = link(0, 1, power(free, scale, exponent), capacity=flow_unit, cost=1, project=project)
        links += [lane] * lanes
        times.append(free + scale)
    demand = lanes * flow_unit
    data = {"problem": "dndp", "links": links, "trips": [trip(0, 1, demand)], "budget": lanes}
    return mpec.from_dict(data), demand * min(times)


def nearly_full(problem, seed):
    """Parallel queues with from 1e-15 to 1e-7 of their capacity to spare, or none. Returns the optimum too.

    Equal queues share the demand equally. The optimum is infinite if the demand does not fit.
    """
    random = np.random.default_rng([seed, 4])
    count = int(random.integers(1, 4))
    capacity = float(random.choice([1, 3, 0.1, 10 ** random.uniform(-4, 4)]))
    share = 10 ** random.uniform(-15, -7)
    demand = count * capacity * (1 - share * float(random.choice([1, 1, 1, 0, -1])))
    spare = count * Fraction(capacity) - Fraction(demand)
    load = float(Fraction(demand) / spare) if spare > 0 else np.inf
    optimum = demand * (1 + share * load)

    one = link(0, 1, queue(1, share), capacity=capacity)
    data = {"problem": problem, "trips": [trip(0, 1, demand)]}
    if problem == "dndp":
        bypass = link(0, 1, power(10, 0), capacity=1, cost=count)
        data |= {"links": [one | {"cost": 1}] * count + [bypass], "budget": count}
        return mpec.from_dict(data), min(optimum, 10 * demand)
    if problem == "expansion":
        one = {"from": 0, "to": 1, "levels": [{"capacity": capacity / 2, "cost": 0}, {"capacity": capacity, "cost": 1}]}
        optimum = count * (1 + load)
    elif problem == "cndp":
        one |= {"capacity": capacity / 2, "price": 0, "max_added": capacity / 2}
    elif problem == "budgeted-cndp":
        one |= {"capacity": capacity / 2, "price": 2}
        data |= {"budget": count * capacity}
        spare = (count * Fraction(capacity) + Fraction(data["budget"])) / 2 - Fraction(demand)
        optimum = demand * (1 + share * float(Fraction(demand) / spare)) if spare > 0 else np.inf
    return mpec.from_dict(data | {"links": [one] * count}), optimum


def just_short(seed):
    """A cheap pipe that misses the bound by up to four times the evaluator's allowance, beside a dear one.

    Returns the instance, the cheap design, and the dear one.
    """
    random = np.random.default_rng([seed, 5])
    exponent = float(random.choice([1, 1.852, 2]))
    size = 10 ** random.uniform(-3, 3)
    bound = size**-exponent / (1 + random.choice([0.1, 0.5, 0.9, 1.2, 4]) * 1e-7)
    ends = {"from": "s", "to": "t"}
    if seed % 2:
        sizes = [{"conductance": size, "cost": 1}, {"conductance": 2 * size, "cost": 100}]
        return pipes([ends | {"sizes": sizes}], bound, exponent), [size], [2 * size]
    links = [
        ends | {"price": 0, "fixed_cost": cost, "max_conductance": size * wide} for cost, wide in [(1, 1), (100, 2)]
    ]
    return pipes(links, bound, exponent), [size * (1 + 0.99e-7), 0], [0, 2 * size]


def odd_pipes(seed):
    """A bridge of sized and priced links, some of them useless, in odd units."""
    random = np.random.default_rng([seed, 6])
    unit, cost_unit = (10.0 ** random.integers(-6, 7, 2)).tolist()
    links = []
    for tail, head in ["sa", "at", "sb", "bt", "ab"]:
        sizes = unit * 10 ** random.uniform(-2, 1, random.integers(1, 3))
        one = {"sizes": [{"conductance": size, "cost": cost_unit * random.uniform(0.1, 20)} for size in sizes]}
        if random.random() < 0.6:
            one = {
                "price": cost_unit / unit * random.choice([0, 1, 1, 10 ** random.uniform(-3, 30)]),
                "fixed_cost": cost_unit * random.choice([0, random.uniform(0.1, 50)]),
                "max_conductance": [None, 0, sizes[0], sizes[0]][random.integers(4)],
            }
        links.append({"from": tail, "to": head, **one})
    exponent = float(random.choice([1, 1.852, 2, 5]))
    return pipes(links, (unit * random.uniform(0.02, 1)) ** -exponent, exponent)


def extreme(problem, seed):
    """A small instance of mixed scales, in which about half of the links are made steep, walled or nearly full."""
    random = np.random.default_rng([seed, 7])
    while True:
        data = mixed_scales("tolls" if problem == "dndp" else problem, random)
        if problem == "potential":
            data["exponent"] = float(random.choice([1, 2, 8, 40, 300]))
        else:
            _push_to_the_edge(data, random)
        if problem == "dndp":
            data = _with_projects(data, random)
        with contextlib.suppress(mpec.InputError):  # An OD pair has no route.
            return mpec.from_dict(data)


def _push_to_the_edge(data, random):
    demand = data["trips"][0]["demand"]
    time_unit = float(random.choice([1, 1, 1e-12, 1e12]))
    for one in data["links"]:
        nearly_demand = demand * (1 + 10 ** random.uniform(-12, -5))
        if "levels" in one:
            costs = {level["capacity"]: level["cost"] for level in one["levels"]} | {nearly_demand: random.random()}
            one["levels"] = [{"capacity": size, "cost": costs[size]} for size in sorted(costs)]
            continue
        free, scale = (time_unit * 10 ** random.uniform(-1, 1, 2)).tolist()
        match random.integers(6):
            case 0:
                one["latency"] = power(free, scale, float(random.choice([30, 120, 400, 1000])))
                one["capacity"] = one["capacity"] and demand * 10 ** random.uniform(-1, 0.3)
            case 1:
                one["latency"] = queue(free, scale * 10 ** random.uniform(-11, 0))
                one["capacity"] = one["capacity"] and nearly_demand
            case 2:
                one["latency"] = wall(10 ** random.uniform(-1, 1), 10 ** random.uniform(0, 9))


def _with_projects(data, random):
    links = [{key: one[key] for key in ("from", "to", "latency", "capacity")} for one in data["links"]]
    links += [dict(one) for one in random.choice(links, 2)]
    for one in random.choice(links, min(6, len(links)), replace=False):
        one["cost"] = float(random.choice([0, 0.1, 0.2, 0.3]))
    budget = [None, 0.3, 0.5][random.integers(3)]
    return {"problem": "dndp", "links": links, "trips": data["trips"], "directed": data["directed"], "budget": budget}


def true_gap(instance, capacities, flows):
    """The relative gap of these flows, from the latencies' own formulas."""
    is_open = capacities > 0
    utilisations = flows / np.where(is_open, capacities, 1)
    times = np.array([one.at(float(u)) for one, u in zip(instance.latencies, utilisations, strict=True)])
    shortest = instance.graph.demand @ instance.graph.trip_distances(np.where(is_open, times, np.inf))
    return flows @ times / shortest - 1
