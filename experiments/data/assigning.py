"""From what `mpec assign` is given to the network that it loads."""

import contextlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from mpec.core.errors import InputError
from mpec.core.instance import Instance
from mpec.expansion.instance import Expansion
from mpec.experiments.data.datasets import look_up
from mpec.experiments.data.importing import import_network, read_files, utility_file
from mpec.formats.roads.network import Data, Network, Reading, Trip
from mpec.formats.roads.problems import other_options
from mpec.network.latency import Queue
from mpec.potential.instance import Potential
from mpec.wardrop.instance import RoadInstance


def network_to_assign(
    first: str, second: str | None, problem: str | None, options: Mapping[str, Any], costs: Collection[str]
) -> Network | Potential:
    if _is_instance(first):
        from mpec.experiments.instances import load

        if second or problem or options.keys() - {"unroutable"}:
            raise InputError(f"{first}: an instance has its own trips and problem, and no option but unroutable")
        return _as_it_stands(load(first), first, Reading.among(options))
    if utility_file(first) or problem in ("potential", "expansion"):
        return _as_it_stands(import_network(first, second, problem, False, options), first, Reading())
    network = read_files(first, second, "tolls", options, costs, wants_coordinates=False)
    other_options(network.how, lambda: None, "assign", options)
    return network


def _is_instance(given: str) -> bool:
    if (path := Path(given)).suffix.lower() == ".json":
        return True
    if path.is_file():
        with contextlib.suppress(OSError), path.open("rb") as file:
            return file.read(100).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    if path.exists() or path.suffix or look_up(given):
        return False
    from mpec.experiments.instances import names

    return given in names()


def _as_it_stands(instance: Instance, source: str, how: Reading) -> Network | Potential:
    """With nothing built and no tolls. Links with levels are at their first."""
    if isinstance(instance, Potential):
        return instance
    links: list[Data] = [{"id": link.id, "from": link.tail, "to": link.head} for link in instance.links]
    if isinstance(instance, RoadInstance):
        for link, latency, capacity in zip(links, instance.latencies, instance.capacities.tolist(), strict=True):
            link |= {"latency": latency, "capacity": capacity}
    elif isinstance(instance, Expansion):
        for link, capacity in zip(links, instance.levels.capacities[:, 0].tolist(), strict=True):
            wait = 1 / max(capacity, 1e-300)  # The total delay is then v / (capacity − v).
            link |= {"latency": Queue(free=wait, scale=wait), "capacity": capacity}
    else:
        raise InputError(f"{source}: {instance.problem} has no traffic to assign")
    return Network(
        source=source,
        links=links,
        trips_source=source,
        trips=[Trip(trip.source, trip.sink, trip.demand) for trip in instance.trips if trip.demand],
        zones=list(instance.no_through),
        keys={"directed": instance.directed},
        why_closed="having no capacity until a design adds some",
        how=how,
    )
