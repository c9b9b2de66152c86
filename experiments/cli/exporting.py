"""The command that writes models for other solvers."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mpec
from mpec.experiments.cli import flags


def export(
    out: Annotated[
        Path, Option("--out", "-o", metavar="PATH", help="A .lp, .mps, .nl or .gms file. With --set, a folder.")
    ],
    file: Annotated[
        str | None, Argument(metavar="FILE", help="An instance file, or a name from `mpec instances`.")
    ] = None,
    model: Annotated[
        str | None,
        Option("--model", "--method", metavar="NAME", help="milp, the default for LP and MPS; or kkt or minlp."),
    ] = None,
    cost_limit: Annotated[float | None, Option(metavar="X", help="By default, just above a good design's.")] = None,
    solve: Annotated[bool, Option(help="Solve the one model too, and report its bound.")] = True,
    time_limit: Annotated[float, Option(metavar="S", help="Seconds for that solve.")] = 60.0,
    force: flags.Force = False,
    json: flags.Json = False,
    complementarity: Annotated[
        bool, Option("--complementarity", help="NL: keep it as it stands, for MPEC solvers, and not as binaries.")
    ] = False,
    set_name: Annotated[
        str | None, Option("--set", metavar="NAME", help="Write a whole set, with a .solu file and a manifest.")
    ] = None,
    problem: Annotated[str | None, Option(metavar="P", help="With --set: only this problem's instances.")] = None,
    tier: Annotated[
        list[str] | None, Option(metavar="T", help="With --set: only easy, hard or open instances. Repeatable.")
    ] = None,
    file_format: Annotated[str, Option("--format", metavar="F", help="With --set: nl, mps, lp or gms.")] = "",
) -> None:
    """Write an instance's model, or a set's, as LP, MPS, NL or GAMS."""
    from mpec.core.files.records import format_json

    if (file is None) == (set_name is None):
        raise mpec.InputError("give either an instance's FILE or --set NAME")
    how = {"overwrite": force, "is_native": complementarity}
    if file is None:
        if cost_limit is not None:
            raise mpec.InputError("--cost-limit is for one FILE: each model of a set has its own")
        facts = _export_set(str(set_name), problem, tier or [], out, file_format, model, how, is_quiet=json)
    else:
        if problem or tier or file_format.lower() not in ("", out.suffix.lower()[1:]):
            raise mpec.InputError("--problem, --tier and --format go with --set; one file's format is its suffix")
        facts = _export_one(file, out, model, cost_limit, time_limit if solve else None, how, is_quiet=json)
    if json:
        print(format_json(facts), end="")


def _export_one(
    file: str,
    out: Path,
    model: str | None,
    cost_limit: float | None,
    time_limit: float | None,
    how: dict[str, bool],
    is_quiet: bool,
) -> dict[str, Any]:
    """With a time limit, the model is solved too."""
    from mpec.experiments.instances import load
    from mpec.modelling import export as writer
    from mpec.models import solve_as_written

    if out.suffix.lower() not in writer.FORMATS:
        raise mpec.InputError(f"{out}: the name must end in {', '.join(writer.FORMATS)}")
    instance = load(file)
    if not instance.model_names:
        raise mpec.InputError(f"{file}: the problem {instance.problem} has no model to export")
    model = model or writer.default_model(instance, out.suffix.lower())
    formulation = mpec.formulate(instance, model, cost_limit=cost_limit)
    files = list(map(str, writer.export(formulation, out, **how)))
    if not is_quiet:
        print(f"Wrote {', '.join(files)}. The model {model} is {writer.describe(formulation)}.", flush=True)
    details = {} if time_limit is None else solve_as_written(formulation, time_limit=time_limit, gap=1e-7).details
    bound = details.get("model_bound")
    is_solved = details.get("model_is_solved", False)
    if not is_quiet and bound is not None:
        print(f"Its optimum is {'' if is_solved else 'at least '}{bound:.9g}.")
    facts = {"format": 1, "model": model, "files": files, "is_relaxation": formulation.is_relaxation}
    return facts | {"cost_limit": formulation.cost_limit, "lower_bound": bound, "is_solved": is_solved}


def _export_set(
    set_name: str,
    problem: str | None,
    tiers: list[str],
    out: Path,
    file_format: str,
    model: str | None,
    how: dict[str, bool],
    is_quiet: bool,
) -> dict[str, Any]:
    from mpec.experiments.instances.library import MANIFEST, export_library
    from mpec.experiments.instances.sets import members
    from mpec.modelling.export import FORMATS

    def announce(name: str) -> None:
        if sys.stderr.isatty():
            print(f"Writing {name}", file=sys.stderr)

    suffix = f".{file_format.lower() or 'nl'}"
    if suffix not in FORMATS:
        raise mpec.InputError(f"--format: {file_format!r} is none of {', '.join(one[1:] for one in FORMATS)}")
    name = Path(set_name).resolve().name
    chosen = members(set_name, problem=problem, tiers=tiers)
    manifest = export_library(name, chosen, out, suffix, model=model, on_progress=announce, **how)
    for one in manifest["skipped"]:
        print(f"Skipped {one['name']}: {one['reason']}", file=sys.stderr)
    if not is_quiet:
        relaxations = sum(entry["is_relaxation"] for entry in manifest["models"])
        kinds = f"{len(manifest['models']) - relaxations} exact models and {relaxations} relaxations"
        print(f"Wrote {kinds} to {out}, with {name}.solu and {MANIFEST}.")
    return manifest
