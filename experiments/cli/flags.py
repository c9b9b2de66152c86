"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mpec.core.errors import InputError

File = Annotated[
    str, Argument(metavar="FILE", help="An instance file, or a name from `mpec instances`.", show_default=False)
]
Trips = Annotated[str | None, Argument(metavar="[TRIPS]", help="The trips' file. By default, the one beside NET.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="Tables: a code page, such as cp1252.")]
Decimal = Annotated[str | None, Option(metavar="MARK", help="Tables: . or , where that is in doubt.")]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="KEY=NAME", help="Read your column NAME as KEY, such as from=A. Repeatable."),
]

Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
TimeLimit = Annotated[float, Option(metavar="S", help="Seconds, for each method.")]
MaxEvaluations = Annotated[
    int | None, Option(metavar="N", min=1, help="Stop each method after N equilibria, with its best design.")
]
Gap = Annotated[float, Option(metavar="G", help="The relative gap at which to stop.")]
Epsilon = Annotated[float, Option(metavar="E", help="The ε of an approximation scheme.")]
Seed = Annotated[int, Option(metavar="N", help="The seed of all random choices.")]
Threads = Annotated[int, Option(metavar="N", help="Cores to use: processes for our searches, threads for a solver.")]
Jobs = Annotated[int, Option(metavar="N", min=1, help="Tasks to run at once.")]
Solver = Annotated[
    str | None, Option(metavar="NAME", help="highs, scip or gurobi. By default, the one that suits the model.")
]
Options = Annotated[list[str] | None, Option("--option", metavar="KEY=VALUE", help="A further option. Repeatable.")]
ThroughZones = Annotated[bool, Option("--through-zones", help="Let routes pass through zones.")]
Out = Annotated[Path | None, Option("--out", "-o", metavar="FILE", help="Write here, not to standard output.")]
Width = Annotated[str | None, Option(metavar="W", help="Of figures: 3.4in, 8.5cm, 240pt, or a number of inches.")]
Style = Annotated[str | None, Option(metavar="NAME", help="A Matplotlib style, or an .mplstyle file.")]
Force = Annotated[bool, Option("--force", help="Replace files that exist.")]


def parse_options(pairs: list[str] | None, named: dict[str, Any] | None = None) -> dict[str, Any]:
    """The --option pairs, with the options that have flags of their own and were given."""
    options = {name: value for name, value in (named or {}).items() if value is not None}
    for pair in pairs or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not key or not equals:
            raise InputError(f"--option {pair}: expected KEY=VALUE")
        if key in options:
            raise InputError(f"--option {key} is given twice")
        options[key] = value
    return options
