"""The 180 discrete design cases of Rey and Levin, made from their files as their `experiments.py` makes them."""

from typing import Any, NamedTuple

from mpec.experiments.data.datasets import require
from mpec.experiments.instances.published import Publication
from mpec.formats.tntp.networks import read_network

CITATION = "Rey and Levin, github.com/davidrey123/DNDP-path"
BUDGET_SHARES = 0.25, 0.5, 0.75

# Capacities and demands are in thousands.
_UNIT = 0.001


class Recipe(NamedTuple):
    network: str
    stem: str
    """Of the net file."""
    candidates: int
    demand_factor: float
    budget_share: float
    """Of all candidates' cost."""

    @property
    def summary(self) -> str:
        return f"{self.network}, {self.candidates} candidates"

    def make(self) -> dict[str, Any]:
        net, trips = require("rey-levin").files(f"{self.network}/{self.stem}.txt", f"{self.network}/trips.txt")
        network = read_network(net, trips)
        links = []
        for road in network.roads:
            link = {"from": road.tail, "to": road.head, "latency": road.latency, "capacity": _UNIT * road.capacity}
            links.append(link | {"cost": road.cost or None})
        demands = [
            {"from": source, "to": sink, "demand": self.demand_factor * _UNIT * demand}
            for source, sink, demand in network.trips
        ]
        budget = self.budget_share * sum(road.cost or 0.0 for road in network.roads)
        return {"links": links, "trips": demands, "no_through": network.zones, "budget": budget}


RECIPES = {
    f"{prefix}_DNDP_{size}_{copy}b{share:g}": Recipe(network, f"{prefix}_DNDP_{size}_{copy}", size, demand, share)
    for prefix, network, demand in [
        ("SF", "SiouxFalls", 1),
        ("EM", "EasternMassachusetts", 4),
        ("BMC", "BerlinMitteCenter", 2),
    ]
    for size in (10, 20)
    for copy in range(1, 11)
    for share in BUDGET_SHARES
}
PUBLICATION = Publication("dndp", CITATION, ["rey-levin"], RECIPES)
