"""The 48 design instances of Levin and Rey, made from their files as their `experiments2_CNDP.py` makes them."""

from typing import Any, NamedTuple

from mpec.core.errors import InputError
from mpec.experiments.data.datasets import require
from mpec.experiments.instances.published import Publication
from mpec.formats.tntp.networks import read_network

CITATION = "Levin and Rey, github.com/davidrey123/CNDP"

# Capacities and demands are in thousands. A link with a price may gain this share of its capacity.
_UNIT = 0.001
_MOST_ADDED = 0.5


class Recipe(NamedTuple):
    network: str
    file: str
    widened: int
    demand_factor: float
    price_factor: float

    @property
    def summary(self) -> str:
        return f"{self.network}, {self.widened} links to widen"

    def make(self) -> dict[str, Any]:
        paths = require("levin-rey").paths
        net, trips = (paths[f"{self.network}/{name}"] for name in (self.file, "trips.txt"))
        if not {net, trips} <= set(require("levin-rey").local_files()):
            raise InputError(f"{net.parent} lacks some of its files; run `mpec data fetch levin-rey`")
        network = read_network(net, trips)
        links = []
        for road in network.roads:
            link = {"from": road.tail, "to": road.head, "latency": road.latency, "capacity": _UNIT * road.capacity}
            if road.cost:
                link |= {"price": self.price_factor * road.cost, "max_added": _MOST_ADDED * _UNIT * road.capacity}
            links.append(link)
        demands = [
            {"from": source, "to": sink, "demand": self.demand_factor * _UNIT * demand}
            for source, sink, demand in network.trips
        ]
        return {"links": links, "trips": demands, "no_through": network.zones}


RECIPES = {
    f"{prefix}_{size}_{copy}x{price:g}": Recipe(network, f"{prefix}_CNDP_{size}_{copy}.txt", size, demand, price)
    for prefix, network, sizes, demand, prices in [
        ("SF", "SiouxFalls", (10, 20), 1, (1, 100)),
        ("EM", "EasternMassachusetts", (10, 30), 4, (1, 100)),
        ("A", "Anaheim", (30, 60), 4, (1, 100)),
        ("BMC", "BerlinMitteCenter", (30, 60), 4, (0.1, 1)),
    ]
    for size in sizes
    for copy in (1, 2, 3)
    for price in prices
}
PUBLICATION = Publication("cndp", CITATION, ["levin-rey"], RECIPES)
