"""The commands that make instances."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mpec.experiments.cli import flags

if TYPE_CHECKING:
    from mpec.core.instance import Instance

_LIST_HELP = "Indices from 0, ids or ends: 3,7 or id=3,id=7 or '1->2,4->5'."


def generate(
    family: Annotated[str | None, Argument(metavar="[FAMILY]", help="With none, list the families.")] = None,
    source: Annotated[Path | None, Argument(metavar="[CNF]", help="The DIMACS file, for 3-sat.")] = None,
    problem: Annotated[str | None, Option(metavar="NAME", help="By default, the first with this family.")] = None,
    size: Annotated[int | None, Option(metavar="N", help="As the family defines it.")] = None,
    trips: Annotated[int | None, Option(metavar="N", help="The number of OD pairs.")] = None,
    latency: Annotated[str | None, Option(metavar="KIND", help="Such as affine, quartic, queue or mixed.")] = None,
    seed: flags.Seed = 0,
    option: flags.Options = None,
    out: flags.Out = None,
    force: flags.Force = False,
) -> None:
    """Make a random instance, or a gadget from a hardness proof."""
    from mpec.experiments import instances

    if family is None:
        _list_families()
        return
    named = {"cnf": source, "size": size, "trips": trips, "latency": latency}
    options = flags.parse_options(option, named)
    deliver(instances.from_family(family, problem, seed, options), out, force)


def import_(
    net: Annotated[str, Argument(metavar="NET", help="A network's file or folder, or a name from `mpec data list`.")],
    trips: flags.Trips = None,
    problem: Annotated[str | None, Option(metavar="NAME", help="For roads, cndp by default.")] = None,
    price: Annotated[
        float | None, Option(metavar="X", help="Of a unit of capacity. By default, the file's own.")
    ] = None,
    existing: Annotated[bool, Option("--existing", help="cndp: keep the capacities; do not start from 0.")] = False,
    budget: Annotated[float | None, Option(metavar="X", help="For budgeted-cndp and dndp.")] = None,
    widenable: Annotated[int | None, Option(metavar="N", help="Price only the N most congested links.")] = None,
    widenable_links: Annotated[str | None, Option(metavar="LIST", help=f"Price only these. {_LIST_HELP}")] = None,
    max_added: Annotated[float | None, Option(metavar="X", help="The most that one link can gain.")] = None,
    max_tolled: Annotated[int | None, Option(metavar="N", help="tolls: how many links can have one.")] = None,
    max_toll: Annotated[float | None, Option(metavar="X", help="tolls: the highest toll.")] = None,
    tollable: Annotated[str | None, Option(metavar="LIST", help=f"tolls: only these. {_LIST_HELP}")] = None,
    rule: Annotated[
        str | None, Option(metavar="NAME", help="mct, dmct or dft picks the --max-tolled or --widenable links.")
    ] = None,
    demand_factor: Annotated[float | None, Option(metavar="X", help="Multiplies every demand.")] = None,
    capacity_factor: Annotated[float | None, Option(metavar="X", help="Multiplies every capacity.")] = None,
    time_factor: Annotated[float | None, Option(metavar="X", help="Multiplies every latency.")] = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    column: flags.Columns = None,
    option: flags.Options = None,
    through_zones: flags.ThroughZones = False,
    out: flags.Out = None,
    force: flags.Force = False,
) -> None:
    """Make an instance from tables (CSV, TSV, Excel), GMNS, TNTP, GasLib, MATPOWER or SNDlib."""
    from mpec.experiments.data.importing import import_network

    named = {
        "price": price,
        "existing": existing or None,
        "budget": budget,
        "widenable": widenable,
        "max_added": max_added,
        "max_tolled": max_tolled,
        "max_toll": max_toll,
        "widenable_links": widenable_links,
        "tollable": tollable,
        "rule": rule,
        "demand_factor": demand_factor,
        "capacity_factor": capacity_factor,
        "time_factor": time_factor,
        "encoding": encoding,
        "decimal": decimal,
        "columns": column or None,
    }
    options = flags.parse_options(option, named)
    deliver(import_network(net, trips, problem, through_zones, options), out, force)


def schema(out: flags.Out = None, force: flags.Force = False) -> None:
    """Print the JSON Schema of instance files."""
    import json

    from mpec.core.files.text import write_text
    from mpec.formats.instances import instance_schema

    text = json.dumps(instance_schema(), indent=1, ensure_ascii=False) + "\n"
    if out is None:
        print(text, end="")
    else:
        write_text(out, text, overwrite=force)


def _list_families() -> None:
    import inspect

    from mpec.core.options import options_of
    from mpec.experiments.cli.display import print_table
    from mpec.experiments.instances import FAMILIES

    rows = []
    for problem, families in FAMILIES.items():
        for name, function in families.items():
            options = options_of(function).items()
            listed = (key if o.default in (o.empty, None) else f"{key}={o.default}" for key, o in options)
            rows.append((problem, name, (inspect.getdoc(function) or "").partition("\n")[0], ", ".join(listed)))
    print_table(("problem", "family", "what it is", "options"), rows)


def deliver(instance: "Instance", out: Path | None, force: bool) -> None:
    import sys

    from mpec.core.files.text import write_text
    from mpec.formats.instances import format_instance

    if out is None:
        print(format_instance(instance), end="")
    else:
        write_text(out, format_instance(instance), overwrite=force)
        print(f"Wrote {out}: {instance.problem}, {len(instance.links)} links.", file=sys.stderr)
