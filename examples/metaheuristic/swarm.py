import numpy as np

import mpec


def swarm(instance, run, *, particles: int = 12, inertia: float = 0.6, pull: float = 1.5):
    """Particle swarm optimisation: each particle is drawn to its own best design, and to the best of all."""
    most = instance.max_added
    if not np.isfinite(most).all():
        raise mpec.NotApplicableError("it needs a limit on the capacity that each link can gain")
    places = most * run.random.random((particles, len(most)))
    speeds = np.zeros_like(places)
    best_places = places.copy()
    best_costs = np.full(particles, np.inf)
    while run.remaining:
        for index, place in enumerate(places):
            cost = run.offer(place)  # One evaluation. The run keeps the best design, and stops us at the limit.
            if cost < best_costs[index]:
                best_costs[index] = cost
                best_places[index] = place
        to_own = run.random.random(places.shape) * (best_places - places)
        to_best = run.random.random(places.shape) * (best_places[best_costs.argmin()] - places)
        speeds = inertia * speeds + pull * (to_own + to_best)
        places = np.clip(places + speeds, 0, most)
