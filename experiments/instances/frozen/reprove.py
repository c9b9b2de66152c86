"""Prove a set's optima again, from nothing: `python -m mpec.experiments.instances.frozen.reprove SET`.

Exit status 1 if `exact` does not close one, if a certificate does not confirm a bound that is stored as confirmed,
or if any design or bound contradicts another, the stored ones included.
"""

from typing import Annotated, NamedTuple

import typer

import mpec
from mpec.comparison import audit
from mpec.experiments.instances.frozen import is_confirmed
from mpec.experiments.instances.sets import certified, members


class Verdict(NamedTuple):
    closed_by: list[str]
    faults: list[str]


_CERTIFICATE = "certificate"


def reprove(instance: mpec.Instance, stored: mpec.Result, time_limit: float, second_limit: float) -> Verdict:
    """`exact`, and then the named models until one closes the gap. None of them sees the stored solution.

    Where the stored bound is confirmed, `exact` must write a certificate, which is checked.
    """
    prove = certified if is_confirmed(stored) else mpec.solve
    first = prove(instance, time_limit=time_limit)
    results = [first]
    for name in reversed(instance.model_names) if second_limit else ():
        results.append(mpec.solve(instance, name, time_limit=second_limit))
        if results[-1].status == "optimal":
            break
    known = stored.model_copy(update={"method": "the stored solution"})
    faults = [fault for own in audit([*results, known]).violations for fault in own]
    faults += mpec.verify(instance, stored).violations
    if first.status != "optimal":
        faults.append(f"exact did not close the gap in {time_limit:g} s")
    closed_by = [result.method for result in results if result.status == "optimal"]
    if is_confirmed(stored):
        # The new proof stops at the gap from its own design, which need not be the stored one.
        if first.status == "optimal" and is_confirmed(first):
            closed_by.append(_CERTIFICATE)
        else:
            faults.append(f"the stored bound is confirmed, but the new certificate reaches {first.confirmed_bound}")
    return Verdict(closed_by, faults)


def main(
    name: Annotated[str, typer.Argument(metavar="SET")],
    problem: str | None = None,
    tier: list[str] | None = None,
    time_limit: Annotated[float, typer.Option(help="Seconds for exact.")] = 600,
    second_limit: Annotated[float, typer.Option(help="Seconds for each other method. 0 runs none.")] = 60,
) -> None:
    """Prove the optima of a benchmark set again, by exact with its certificate, and by a second method."""
    verdicts = []
    try:
        for stored, load in members(name, problem=problem, tiers=tier or ("easy", "hard")):
            verdict = reprove(load(), stored.best, time_limit, second_limit)
            verdicts.append(verdict)
            print(stored.name, ", ".join(verdict.closed_by), *verdict.faults, sep="\t", flush=True)
    except mpec.MpecError as error:
        raise typer.BadParameter(str(error)) from None
    sound = [verdict for verdict in verdicts if not verdict.faults]
    confirmed = sum(_CERTIFICATE in verdict.closed_by for verdict in sound)
    twice = sum(bool(set(verdict.closed_by) - {"exact", _CERTIFICATE}) for verdict in sound)
    print(f"{len(sound)} of {len(verdicts)} optima are proven again, {twice} of them also by a second method.")
    print(f"Certificates confirm {confirmed}.")
    raise typer.Exit(int(len(sound) < len(verdicts)))


if __name__ == "__main__":
    typer.run(main)
