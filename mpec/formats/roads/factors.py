"""Factors on a network's demands, capacities and times, as many published instances have them."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from mpec.formats.roads.network import Data, Trip

Factor = Annotated[float, Field(ge=1e-30, le=1e30)]


@dataclass(kw_only=True)
class Factors:
    """They apply to what the files hold. Prices, and the limits that are given as options, are in the new units."""

    demand_factor: Factor = 1.0
    capacity_factor: Factor = 1.0
    time_factor: Factor = 1.0

    def trip(self, trip: Trip) -> Data:
        return {"from": trip.source, "to": trip.sink, "demand": self.demand_factor * trip.demand}

    def link(self, link: Data) -> Data:
        scaled = dict(link)
        for key in ("capacity", "max_added"):
            if link.get(key):
                scaled[key] = self.capacity_factor * link[key]
        if "levels" in link:
            scaled["levels"] = [self.link(level) for level in link["levels"]]
        if "latency" in link and self.time_factor != 1:
            scaled["latency"] = link["latency"].rescaled(1 / self.time_factor, 1.0)
        return scaled
