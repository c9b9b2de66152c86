"""The command that writes a model for another solver."""

from pathlib import Path
from typing import Annotated

from typer import Option

import mpec
from mpec.experiments.cli import flags


def export(
    file: flags.File,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE", help="A .lp, .mps, .nl or .gms file.")],
    model: Annotated[
        str | None,
        Option("--model", "--method", metavar="NAME", help="milp, the default for LP and MPS; or kkt or minlp."),
    ] = None,
    cost_limit: Annotated[float | None, Option(metavar="X", help="By default, just above a good design's.")] = None,
    solve: Annotated[bool, Option(help="Solve the model too, and report its bound.")] = True,
    time_limit: Annotated[float, Option(metavar="S", help="Seconds for that solve.")] = 60.0,
    force: flags.Force = False,
    json: flags.Json = False,
    complementarity: Annotated[
        bool, Option("--complementarity", help="NL: keep it as it stands, for MPEC solvers, and not as binaries.")
    ] = False,
) -> None:
    """Write an instance's model as LP, MPS, NL or GAMS."""
    from mpec.core.files.records import format_json
    from mpec.experiments.instances import load
    from mpec.modelling import export as writer
    from mpec.models import solve_as_written

    if out.suffix.lower() not in writer.FORMATS:
        raise mpec.InputError(f"{out}: the name must end in {', '.join(writer.FORMATS)}")
    instance = load(file)
    if not instance.model_names:
        raise mpec.InputError(f"{file}: the problem {instance.problem} has no model to export")
    needs_linear_model = out.suffix.lower() in (".lp", ".mps")
    model = model or instance.model_names[-1 if needs_linear_model else 0]
    formulation = mpec.formulate(instance, model, cost_limit=cost_limit)
    files = writer.export(formulation, out, overwrite=force, is_native=complementarity)
    if not json:
        print(f"Wrote {', '.join(map(str, files))}. The model {model} is {writer.describe(formulation)}.", flush=True)
    details = solve_as_written(formulation, time_limit=time_limit, gap=1e-7).details if solve else {}
    bound = details.get("model_bound")
    is_solved = details.get("model_is_solved", False)
    if json:
        facts = {
            "format": 1,
            "model": model,
            "files": list(map(str, files)),
            "is_relaxation": formulation.is_relaxation,
        }
        facts |= {"cost_limit": formulation.cost_limit, "lower_bound": bound, "is_solved": is_solved}
        print(format_json(facts), end="")
    elif bound is not None:
        print(f"Its optimum is {'' if is_solved else 'at least '}{bound:.9g}.")
