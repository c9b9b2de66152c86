"""Improve our sets' best known solutions: `python -m mpec.experiments.instances.frozen.improve SET`.

`exact` starts from each stored design, and writes a certificate, which is checked. No stored figure gets worse.
"""

from typing import Annotated

import typer

import mpec
from mpec.core.result import exceeds
from mpec.experiments.instances import frozen
from mpec.experiments.instances.sets import improved, members, obtained_by

_IMPROVABLE = [name for name, entry in frozen.SETS.items() if not entry.publication]


def updated(stored: frozen.Stored, best: mpec.Result) -> frozen.Stored:
    """The entry with a newer result. If that only confirms it, the entry still says how it was first obtained."""
    old = stored.best
    has_better_design = exceeds(old.objective or 0.0, best.objective or 0.0)
    has_better_bound = exceeds(best.lower_bound or 0.0, old.lower_bound or 0.0)
    if not (has_better_design or has_better_bound):
        confirmed = min(best.confirmed_bound or 0.0, old.lower_bound or 0.0) or None
        return stored.model_copy(update={"best": old.model_copy(update={"confirmed_bound": confirmed})})
    changes = {"best": frozen.as_stored(best), "obtained": f"{obtained_by(best)}, from the earlier best known solution"}
    if stored.tier == "open":
        changes["tier"] = frozen.tier_of(best)
    return stored.model_copy(update=changes)


def main(
    name: Annotated[str, typer.Argument(metavar="SET", help=f"One of {', '.join(_IMPROVABLE)}.")],
    problem: str | None = None,
    tier: list[str] | None = None,
    time_limit: Annotated[float, typer.Option(help="Seconds for each instance.")] = 60,
) -> None:
    """Improve and confirm the entries that are open, or not yet confirmed, and write them in the source tree."""
    if name not in _IMPROVABLE:
        raise typer.BadParameter(
            f"choose from {', '.join(_IMPROVABLE)}; `mpec freeze --certify` improves any other set"
        )
    path = frozen.SETS[name].path
    try:
        chosen = members(name, problem=problem, tiers=tier or ())
    except mpec.MpecError as error:
        raise typer.BadParameter(str(error)) from None
    for stored, load in chosen:
        if stored.tier != "open" and stored.is_confirmed:
            continue
        best = improved(load(), stored.best, time_limit, certify=True)
        if best.failed:
            print(stored.name, *best.violations, sep="\t")
            raise typer.Exit(1)
        entry = updated(stored, best)
        frozen.write_records(path, frozen.read_records(path) | {stored.name: entry})
        verdict = "confirmed" if entry.is_confirmed else "not confirmed"
        print(
            stored.name,
            entry.tier,
            f"gap {entry.best.gap:.2g}",
            verdict,
            f"{best.seconds:.1f} s",
            sep="\t",
            flush=True,
        )


if __name__ == "__main__":
    typer.run(main)
