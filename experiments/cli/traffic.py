"""The commands for traffic assignment."""

import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from mpec.experiments.cli import flags

if TYPE_CHECKING:
    from mpec.potential.instance import Potential


def assign(
    net: Annotated[str, Argument(metavar="NET", help="Whatever `mpec import` reads, or an instance.")],
    trips: flags.Trips = None,
    system_optimum: Annotated[bool, Option("--system-optimum", help="Minimise the total cost.")] = False,
    through_zones: flags.ThroughZones = False,
    gap: flags.Gap = 1e-12,
    distance_factor: Annotated[float, Option(metavar="X", help="Time for a unit of length.")] = 0.0,
    toll_factor: Annotated[float, Option(metavar="X", help="Time for a unit of toll.")] = 0.0,
    flows: Annotated[Path | None, Option(metavar="FILE", help="Write a TNTP flow file.")] = None,
    problem: Annotated[str | None, Option(metavar="NAME", help="Tables of levels or pipes: their problem.")] = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    column: flags.Columns = None,
    option: flags.Options = None,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Find the traffic equilibrium of a network or an instance."""
    from mpec.core.errors import InputError
    from mpec.core.files.text import refuse_overwrite, write_text
    from mpec.core.runtime.interrupts import stopping_politely
    from mpec.experiments.data.assigning import network_to_assign
    from mpec.formats.roads.network import Network
    from mpec.formats.tntp import networks as tntp
    from mpec.formats.tntp import traffic as tntp_traffic

    if flows and not force:
        refuse_overwrite(flows)
    options = flags.parse_options(option, {"encoding": encoding, "decimal": decimal, "columns": column or None})
    costs = [key for key, factor in [("length", distance_factor), ("toll", toll_factor)] if factor]
    network = network_to_assign(net, trips, problem, options, costs)
    if not isinstance(network, Network):
        if costs or system_optimum or through_zones:
            raise InputError(f"{net}: a potential flow has no tolls, lengths, zones or system optimum")
        _assign_potential(network, net, flows, json)
        return
    tolls = tntp_traffic.fixed_costs(network, distance_factor, toll_factor)
    found = None  # It stays so if a second Ctrl-C ends the assignment.
    stop = threading.Event()
    with stopping_politely(lambda _: stop.set()):
        found, seconds = tntp_traffic.assign(
            network, tolls, system_optimum=system_optimum, through_zones=through_zones, gap=gap, should_stop=stop.is_set
        )
    if found is None:
        raise KeyboardInterrupt
    if flows:
        write_text(flows, tntp.format_flows(network.ends, found.flows, found.times + tolls, network.link_ids))

    names = "total_travel_time", "beckmann", "objective", "lower_bound", "relative_gap", "converged", "iterations"
    facts = {name: getattr(found, name) for name in names} | {"seconds": seconds}
    _show(facts, found.flows.tolist(), network.link_ids, json)
    if not found.converged:
        print(f"mpec: not converged: the relative gap is {found.relative_gap:.1e}, not {gap:g}", file=sys.stderr)
        raise Exit(0 if stop.is_set() else 1)


def _assign_potential(instance: "Potential", source: str, flows: Path | None, json: bool) -> None:
    """One unit from the source to the sink, with every link fully built. A link's cost is its drop in potential."""
    from mpec.core.errors import InputError
    from mpec.core.files.text import write_text
    from mpec.core.runtime import clock
    from mpec.formats.tntp.networks import format_flows

    started = clock.now()
    found = instance.flow(instance.fully_built)
    if found.resistance == float("inf"):
        raise InputError(f"{source}: no path joins {instance.source!r} and {instance.sink!r}")
    facts = {"resistance": found.resistance, "relative_gap": found.error, "seconds": clock.now() - started}
    if flows:
        tails, heads = found.potentials[instance.ends.T]
        ends = [(link.tail, link.head) for link in instance.links]
        write_text(flows, format_flows(ends, found.flows, tails - heads, instance.link_ids))
    _show(facts, found.flows.tolist(), instance.link_ids, json)


def _show(facts: dict[str, Any], flows: list[float], link_ids: Sequence[object] | None, json: bool) -> None:
    from mpec.core.files.records import format_json

    if json:
        print(format_json({"format": 1, **facts, "flows": flows, "link_ids": link_ids}), end="")
        return
    styles = {"relative_gap": ".1e", "seconds": ".3f", "resistance": ".9g"}
    for name, value in facts.items():
        usual_style = ".6f" if isinstance(value, float) else ""
        print(f"{name.replace('_', ' '):<19}{value:{styles.get(name, usual_style)}}")


def benchmark(
    networks: Annotated[list[str] | None, Argument(metavar="[NET]...", help="By default, three large ones.")] = None,
    tap_b: Annotated[Path | None, Option(metavar="BINARY", help="A build of tap-b.")] = None,
    aequilibrae: Annotated[Path | None, Option(metavar="PYTHON", help="A Python that has AequilibraE.")] = None,
    gap: flags.Gap = 1e-12,
    time_limit: flags.TimeLimit = 60.0,
    repeats: Annotated[int, Option(metavar="N", min=1, help="The median of this many runs is shown.")] = 3,
    out: Annotated[
        Path | None, Option("--out", "-o", metavar="DIR", help="Write a page here. A second run reuses its timings.")
    ] = None,
    json: flags.Json = False,
) -> None:
    """Time `assign` beside tap-b and AequilibraE."""
    from dataclasses import asdict

    from mpec.core.files.records import format_json
    from mpec.experiments.benchmark import find_peers, measure
    from mpec.experiments.benchmark.page import cells, write_page
    from mpec.experiments.cli.display import print_table, status_line

    names = networks or ["Barcelona", "Winnipeg", "Chicago-Sketch"]
    effort: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "repeats": repeats}
    with status_line() as show:
        if out:
            timings = write_page(out, names, tap_b, aequilibrae, show=show, **effort)
        else:
            timings = measure(names, find_peers(tap_b, aequilibrae), show=show, **effort)
    if json:
        print(format_json({"gap": gap, "timings": [asdict(timing) for timing in timings]}), end="")
        return
    table = cells(timings)
    print_table(list(table.columns), table.itertuples(index=False))
