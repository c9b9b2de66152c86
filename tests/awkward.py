"""Small random instances on which provers go wrong, and a search that needs nothing but the evaluator."""

import itertools

import numpy as np

import mpec
from mpec.experiments import generate
from tests.support import KINDS, as_data, in_other_units, link, power, trip, varied_levels, varied_pipes

PROBLEMS = ["cndp", "budgeted-cndp", "tolls", "potential", "expansion"]


def awkward(seed):
    """One in four is a generated network with odd links. The others mix scales, most with a knapsack beside them."""
    problem, random = PROBLEMS[seed % 5], np.random.default_rng(seed)
    while True:
        try:
            data = generated(problem, random) if seed % 4 == 0 else mixed_scales(problem, random)
            instance = mpec.from_dict(data)
        except mpec.InputError:  # A trip has no route.
            continue
        if seed % 4 == 0 or problem == "potential" or random.random() < 0.1:
            return instance
        # Unless the knapsack costs about as much as the rest, one of the two hides within the gap.
        if cost := mpec.solve(instance, "descent", options={"patience": 0}, gap=0.99, max_evaluations=150).objective:
            add_knapsack(data, float(f"{cost:.0e}") * 10 ** random.uniform(-1.5, 0.5), random)
            return mpec.from_dict(data)


def awkward_projects(seed):
    """The same two kinds for discrete design. They have seeds of their own, so that the others keep theirs."""
    random = np.random.default_rng([seed, 1])
    while True:
        try:
            data = generated("tolls", random) if seed % 2 else mixed_scales("tolls", random)
            links = [{key: one[key] for key in ("from", "to", "latency", "capacity")} for one in data["links"]]
            links += [dict(one) for one in random.choice(links, 3)]
            for one in random.choice(links, min(7, len(links) - 1), replace=False):
                one["cost"] = float(random.choice([0, 0.1, 0.2, 0.3, 10 ** random.uniform(-3, 1)]))
                one["project"] = "together" if random.random() < 0.25 else None
            shared = {key: data[key] for key in ("trips", "directed", "no_through") if key in data}
            budget = [None, 0, 0.3, 0.3, 0.6, random.uniform(0, 2)][random.integers(6)]
            return mpec.from_dict({"problem": "dndp", "links": links, "budget": budget, **shared})
        except mpec.InputError:  # A trip has no route.
            continue


def generated(problem, random):
    other = int(random.integers(1e6))
    if problem == "potential":
        data = as_data(varied_pipes(random.choice(["planar", "series-parallel"]), other, size=4 + other % 2))
    elif problem == "expansion":
        data = as_data(varied_levels(other, may_close=True, size=2, trips=6))
    else:
        data = odd_roads(problem, random)
    data["links"].append(dict(random.choice(data["links"])))
    in_other_units(data, *(10.0 ** random.integers(-4, 7, 2)).tolist())
    return data


def odd_roads(problem, random):
    """With closed, free and constant links, and zones."""
    kind, seed = random.choice([*KINDS, "mixed"]), int(random.integers(1e6))
    is_scratch = problem == "cndp" and random.random() < 0.6
    family = problem if is_scratch or problem == "tolls" else "budgeted-cndp"
    data = as_data(
        generate("planar", problem=family, size=4, trips=int(random.integers(2, 5)), latency=kind, seed=seed)
    )
    for one in data["links"]:
        match random.integers(16):
            case 0:
                one |= {"latency": power(int(random.integers(3)), 0), "capacity": 1}
            case 1:
                one |= {"capacity": 0} | ({} if problem == "tolls" else {"price": None})
            case 2 if problem == "tolls":
                one |= {"tollable": False}
            case 2:
                one |= {"price": 0, "max_added": None if is_scratch else 1}
            case 3 if problem != "tolls":
                one |= {"capacity": 0, "price": 1}
    data |= {"problem": problem, "directed": bool(random.random() < 0.8), "no_through": [1] * (random.random() < 0.2)}
    if problem == "tolls":
        data |= {"max_tolled": int(random.integers(1, 4)), "max_toll": [None, 20, 1][random.integers(3)]}
    elif not is_scratch:
        data |= {"price_power": float(random.choice([1, 1, 2, 0.7]))}
    if problem == "cndp":
        data.pop("budget", None)
    return data


def mixed_scales(problem, random):
    spread, nodes = random.choice([1, 3, 4, 6]), int(random.integers(2, 5))

    def number(zero=0.0):
        """Often round, so that costs tie, and otherwise of any size."""
        if random.random() < zero:
            return 0
        return float(random.choice([0.5, 1, 2, 3]) if random.random() < 0.5 else 10 ** random.uniform(-spread, spread))

    def pair():
        return random.choice(nodes, 2, replace=False).tolist()

    ends = [dict(zip(("from", "to"), pair(), strict=True)) for _ in range(nodes + random.integers(4))]
    if problem == "potential":
        return pipes_of(ends, number, random)
    trips = [trip(*pair(), number()) for _ in range(random.integers(1, 4))]
    data = {"problem": problem, "trips": trips, "directed": bool(random.random() < 0.6)}
    return data | (levels_of if problem == "expansion" else roads_of)(problem, ends, trips, number, random)


def nearly(demand, random):
    """A capacity that this demand all but fills."""
    return demand * (1 + 10 ** random.uniform(-6, -1))


def roads_of(problem, ends, trips, number, random):
    is_scratch = problem == "cndp" and random.random() < 0.4
    for one in ends:
        one["capacity"] = number(zero=0.0 if problem == "tolls" else 0.25)
        match random.integers(10):
            case 0:
                one["latency"] = power(number(zero=0.5), 0)
            case 1:
                one["latency"] = {"type": "polynomial", "coefficients": [number(zero=0.3) for _ in range(4)]}
            case 2:
                start, slope, free = number(), number(), number(zero=0.3)
                points = [[0, free], [start, free + slope * start], [2 * start, free + slope * start * (2 + number())]]
                one["latency"] = {"type": "piecewise", "points": points}
            case 3 | 4:
                one["latency"] = {"type": "queue", "free": number(zero=0.3), "scale": number()}
                one["capacity"] = nearly(trips[0]["demand"], random) if random.random() < 0.4 else one["capacity"]
            case _:
                exponent = float(random.choice([0.02, 0.2, 0.5, 1, 1, 2, 4, 4, 8]))
                one["latency"] = power(number(zero=0.3), number(), exponent)
        if problem == "tolls":
            one["tollable"] = bool(random.random() < 0.8)
        elif is_scratch:
            one |= {"capacity": 0, "price": number(zero=0.05)}
        elif random.random() < 0.7:
            one |= {"price": number(zero=0.1), "max_added": number() if random.random() < 0.4 else None}
    if problem == "tolls":
        cap = number() if random.random() < 0.6 else None
        return {"links": ends, "max_tolled": int(random.integers(1, 4)), "max_toll": cap}
    limits = {"budget": number(zero=0.15)} if problem == "budgeted-cndp" else {}
    return {"links": ends, "price_power": 1 if is_scratch else float(random.choice([1, 1, 1, 2, 0.8])), **limits}


def levels_of(_, ends, trips, number, random):
    for one in ends:
        sizes = {number(zero=0.2) * trips[0]["demand"] for _ in range(random.integers(1, 4))}
        sizes |= {nearly(trips[0]["demand"], random)} if random.random() < 0.5 else {3 * trips[-1]["demand"]}
        costs = sorted(number(zero=0.3) for _ in sizes)
        one["levels"] = [{"capacity": size, "cost": cost} for size, cost in zip(sorted(sizes), costs, strict=True)]
    return {"links": ends}


def pipes_of(ends, number, random):
    """The parallel pipes before the network are its knapsack."""
    for one in ends:
        most = number() if random.random() < 0.7 else None
        one |= {"price": number(zero=0.2), "fixed_cost": number(zero=0.2), "max_conductance": most}
    worth = number()
    for size in random.uniform(0.3, 0.7, 4).tolist():
        cost = worth * size * random.uniform(0.9, 1.1)
        ends.append({"from": "s", "to": 0, "price": 0.01 * worth, "fixed_cost": cost, "max_conductance": size})
    data = {"problem": "potential", "links": ends, "source": "s", "sink": 1, "max_resistance": 1e300}
    data["exponent"] = float(random.choice([1, 1.852, 2]))
    try:
        instance = mpec.from_dict(data)
    except mpec.InputError:
        return data
    least = min(instance.flow(instance.fully_built).resistance, 1e9)
    return data | {"max_resistance": least * (1 + 10 ** random.uniform(-3, 1))}


def add_knapsack(data, worth, random):
    """Separate parts that the relaxation gets wrong. Where they can, they compete for the budget, tolls or a trip."""
    problem, links, trips = data["problem"], data["links"], data["trips"]
    sizes = random.uniform(0.3, 0.7, {"expansion": 4, "cndp": 1}.get(problem, 3)).tolist()
    for item, size in enumerate(sizes):
        value, (a, b, c) = worth * size * random.uniform(0.9, 1.1), (f"{node}{item}" for node in "abc")
        if problem == "expansion":
            links.append(
                {"from": "a", "to": "b", "levels": [{"capacity": 0, "cost": 0}, {"capacity": size, "cost": value}]}
            )
        elif problem == "cndp":
            links += [link(*ends, power(0, value), price=value) for ends in [(a, b), (b, c)]]
            links.append(link(a, c, power((2.5 + size) * value, value), price=0.01 * value))
            trips += [trip(a, b), trip(b, c), trip(a, c)]
        else:
            fast = {"capacity": 1} if problem == "tolls" else {"price": size * (data["budget"] or 1)}
            links += [link(a, b, power(value, 0), capacity=1), link(a, b, power(0, value * size, 4), **fast)]
            trips.append(trip(a, b, 1.3))
    if problem == "expansion":
        trips.append(trip("a", "b", 0.6 * sum(sizes)))


def scored(instance, design):
    """The cost of the design, once it is brought within the instance's limits, and that design."""
    if instance.problem == "expansion":
        design = np.minimum(design.round(), [len(one.levels) - 1 for one in instance.links])
    elif instance.problem == "potential":
        for _ in range(3):
            design = np.minimum(design, instance.fully_built)
            excess = min(instance.flow(design).resistance / instance.max_resistance, 1e9)
            design = design * excess ** (1 / instance.exponent)
        design = np.minimum(design, instance.fully_built)
    else:
        design = instance.within_limits(design)
    try:
        return instance.evaluate(design).objective, design
    except mpec.RejectedDesignError:
        return np.inf, design


def changed(design, random):
    typical = np.median(design[design > 0]) if design.any() else 1.0
    trial, links = design.copy(), random.integers(len(design), size=random.geometric(0.5))
    trial[links] *= random.lognormal(0, 10 ** random.uniform(-2, 0), len(links))
    jumps = links[random.random(len(links)) < 0.4]
    trial[jumps] = typical * random.lognormal(0, 1, len(jumps)) * (random.random(len(jumps)) < 0.6)
    return trial


def independent_search(instance, start, steps):
    """The best cost and design from random changes to a few links at a time."""
    random, best = np.random.default_rng(0), scored(instance, start)
    for _ in range(steps):
        best = min(best, scored(instance, changed(best[1], random)), key=lambda pair: pair[0])
    return best


def too_dear(instance, design, random):
    """A design that costs 0.05 to 20 per cent more than this one. None if a short search finds none."""
    design, wanted = np.array(design, float), 10 ** random.uniform(np.log10(5e-4), np.log10(0.2))
    cost, found = instance.evaluate(design).objective, []
    trials = (changed(changed(design, random), random) for _ in range(12))
    for trial, share in itertools.product(trials, (1.0, 0.1)):
        value, trial = scored(instance, design + share * (trial - design))
        if cost * (1 + 5e-4) < value < cost * 1.2:
            found.append((abs(np.log((value / cost - 1) / wanted)), trial))
    return min(found, key=lambda pair: pair[0])[1] if found else None
