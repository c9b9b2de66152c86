import numpy as np

import mpec


def proportional(instance, *, power: float = 1.0):
    """Share the budget among the links in proportion to a power of the delay that each has today."""
    if instance.budget is None or instance.price_power != 1 or not instance.capacities.all():
        raise mpec.NotApplicableError("it needs a budget, linear prices and some capacity on every link")
    design = np.zeros(len(instance.links))
    flows = instance.evaluate(design).flows
    weights = {}
    for index, (link, flow) in enumerate(zip(instance.links, flows, strict=True)):
        delay = flow * (link.latency.at(flow / link.capacity) - link.latency.at(0.0))
        if link.price and delay > 0:
            weights[index] = delay**power
    total = sum(weights.values())
    for index, weight in weights.items():
        design[index] = instance.budget * weight / total / instance.links[index].price
    return np.minimum(design, instance.max_added)
