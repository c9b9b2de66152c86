"""Small networks of pipes with sizes, and their optima by enumeration."""

import itertools

import numpy as np

import mpec
from mpec.experiments import generate
from tests.support import as_data


def sized(tail, head, *sizes):
    return {"from": tail, "to": head, "sizes": [{"conductance": y, "cost": cost} for y, cost in sizes]}


def varied_sizes(family, seed, size, count=3, is_mixed=False):
    """Sizes in no order, some of them free, dominated or tiny. If mixed, the first two links keep their prices."""
    random = np.random.default_rng(seed)
    data = as_data(generate(family, problem="potential", seed=seed, size=size, exponent=[1, 1.852, 2][seed % 3]))
    for index, link in enumerate(data["links"]):
        if not (is_mixed and index < 2):
            conductances = random.lognormal(-1, [0.5, 1.5][seed % 2], random.integers(1, count + 1))
            costs = (0.3 + conductances ** random.uniform(0.5, 1.5)) * random.lognormal(0, 0.3, len(conductances))
            costs *= random.random(len(costs)) > 0.05
            data["links"][index] = sized(link["from"], link["to"], *zip(conductances, costs.tolist(), strict=True))
    instance = mpec.from_dict(data)
    least = float(instance.flow(instance.fully_built).resistance)
    return instance.model_copy(update={"max_resistance": least * random.choice([1.1, 2, 6])})


def by_enumeration(instance):
    """The cheapest choice of sizes that meets the bound. Every link must have sizes."""
    choices = [[(0.0, 0.0), *((size.cost, size.conductance) for size in link.sizes)] for link in instance.links]
    designs = sorted(itertools.product(*choices), key=lambda design: sum(cost for cost, _ in design))
    too_thin = np.zeros((0, len(choices)))
    for design in designs:
        costs, conductances = np.transpose(design)
        if not (conductances <= too_thin).all(axis=1).any():
            if instance.flow(conductances).resistance <= instance.max_resistance:
                return costs.sum()
            too_thin = np.vstack([too_thin, conductances])
    return None
