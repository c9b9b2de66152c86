"""A benchmark set as model files with known values, for the authors of solvers."""

import math
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mpec.cndp.instance import is_from_scratch
from mpec.core.errors import InputError
from mpec.core.files.records import format_json
from mpec.core.files.text import refuse_overwrite, write_text
from mpec.core.instance import Instance
from mpec.experiments.instances.sets import Member
from mpec.formats.instances import write
from mpec.modelling.export import default_model, export
from mpec.models import formulate
from mpec.optimisation.solver_search import MOST_FLOWS

MANIFEST = "manifest.json"
# The cost limit is at least this many times the best known cost.
_MARGIN = 1.5


def export_library(
    name: str,
    members: Sequence[Member],
    folder: Path,
    suffix: str,
    *,
    model: str | None = None,
    is_native: bool = False,
    overwrite: bool = False,
    on_progress: Callable[[str], None] = lambda _: None,
) -> dict[str, Any]:
    """Write a model and an instance file for each member, then `NAME.solu` and the manifest, which is returned.

    A member whose model does not suit the format is listed under `skipped`, with the reason.
    """
    values_file = folder / f"{name}.solu"
    if not overwrite:
        for file in [values_file, folder / MANIFEST, *(folder / f"{one.stored.name}{suffix}" for one in members)]:
            refuse_overwrite(file)
    try:
        (folder / "instances").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: the folder cannot be made: {error.strerror}") from None
    entries = []
    skipped = []
    for member in members:
        on_progress(member.stored.name)
        instance = member.load()
        try:
            entries.append(_export_one(member, instance, folder, suffix, model, is_native))
        except InputError as error:
            skipped.append({"name": member.stored.name, "reason": str(error).removeprefix(f"{folder}/")})
    if not entries:
        raise InputError(f"no model of {name} can be written so: {skipped[0]['reason']}")
    manifest = {"format": 1, "set": name, "version": version("mpec-bench"), "models": entries, "skipped": skipped}
    write_text(values_file, "".join(line + "\n" for entry in entries for line in _known_values(entry)))
    write_text(folder / MANIFEST, format_json(manifest))
    return manifest


def _export_one(
    member: Member, instance: Instance, folder: Path, suffix: str, model: str | None, is_native: bool
) -> dict[str, Any]:
    stored = member.stored
    best = stored.best
    model = model or default_model(instance, suffix)
    _require_small(instance, model)
    formulation = formulate(instance, model, cost_limit=blind_cost_limit(best.objective or 0.0))
    files = export(formulation, folder / f"{stored.name}{suffix}", overwrite=True, is_native=is_native)
    instance_file = f"instances/{stored.name}.json"
    write(instance, folder / instance_file)
    return {
        "name": stored.name,
        "problem": instance.problem,
        "model": model,
        "file": files[0].name,
        "instance": instance_file,
        "kind": "relaxation" if formulation.is_relaxation else "exact",
        "is_relaxation": formulation.is_relaxation,
        "cost_limit": formulation.cost_limit,
        "tier": stored.tier,
        "status": best.status,
        "objective": best.objective,
        "lower_bound": best.lower_bound,
    }


def blind_cost_limit(best_cost: float) -> float:
    """The variables' bounds follow from the limit. As a power of 2, it shows the best cost only to a factor of 2."""
    return 2.0 ** math.ceil(math.log2(_MARGIN * best_cost)) if best_cost else 1.0


def _require_small(instance: Instance, model: str) -> None:
    graph = getattr(instance, "graph", None)
    if graph is None:
        return
    is_over_routes = model == "milp" and is_from_scratch(instance)
    flows = len(graph.demand) * len(graph.link) if is_over_routes else graph.flow_count
    if flows > MOST_FLOWS:
        raise InputError(f"its model would have {flows:,} flows, and a library takes {MOST_FLOWS:,}")


def _known_values(entry: dict[str, Any]) -> list[str]:
    """Lines that are true of the file. A relaxation's optimum is at most the instance's, and no more is known of it."""
    name, objective, bound = entry["name"], entry["objective"], entry["lower_bound"]
    if entry["is_relaxation"]:
        return [f"=best= {name} {objective!r}"]
    if entry["status"] == "optimal":
        return [f"=opt= {name} {objective!r}"]
    return [f"=best= {name} {objective!r}", *[f"=bestdual= {name} {bound!r}"] * (bound is not None)]
