"""The benchmark sets: ours by name, and a user's by its folder."""

import re
import tempfile
from collections.abc import Callable, Collection, Mapping
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple, get_args

from mpec.certificates.format import BeyondRangeError, InvalidError
from mpec.certifying import check_certificate
from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest
from mpec.core.instance import Instance
from mpec.core.result import Result, exceeds, is_interrupted, relative_gap
from mpec.experiments.instances import frozen, named
from mpec.experiments.runner.versions import problem_version
from mpec.formats.instances import read
from mpec.problems import problem_named
from mpec.resuming import SpareCheckpoint
from mpec.solving import solve
from mpec.verification import verify


class Member(NamedTuple):
    stored: frozen.Stored
    load: Callable[[], Instance]


def members(name: str, base: Path = Path(), problem: str | None = None, tiers: Collection[str] = ()) -> list[Member]:
    """A set's instances, of one problem and of some tiers if those are given. A folder is looked for from `base`."""
    if problem is not None:
        problem_named(problem)
    for tier in tiers:
        if tier not in get_args(frozen.Tier):
            raise InputError(f"unknown tier {tier!r}; {nearest(tier, get_args(frozen.Tier))}")
    if name in frozen.SETS:
        found = [Member(stored, partial(named, stored.name)) for stored in frozen.records(name).values()]
    elif (path := base / name / "records.json").is_file():
        found = [Member(stored, partial(_checked, path, stored)) for stored in frozen.read_records(path).values()]
    else:
        hint = nearest(name, frozen.SETS)
        raise InputError(f"{name!r} is neither a set nor a folder that `mpec freeze` wrote; {hint}")
    found = [one for one in found if problem in (None, one.stored.best.problem)]
    found = [one for one in found if not tiers or one.stored.tier in tiers]
    if not found:
        kind = " ".join(filter(None, [" or ".join(tiers), problem, "instance"]))
        raise InputError(f"the set {name} has no {kind}")
    return found


def _checked(records: Path, stored: frozen.Stored) -> Instance:
    """The instance, once its hash and its stored design are checked. Anyone can edit a folder."""
    path = records.with_name(f"{stored.name}.json")
    instance = read(path)
    if frozen.content_of(instance) != stored.content:
        raise InputError(f"{path}: the instance has changed since it was frozen")
    if stored.problem_version != problem_version(instance.problem):
        raise InputError(f"{path}: the plug-in for {instance.problem} has changed; run `mpec freeze` again")
    try:
        result = verify(instance, stored.best)
    except InputError as error:
        raise InputError(f"{records}: {stored.name}: {error}") from None
    if result.failed:
        raise InputError(f"{records}: {stored.name}: {'; '.join(result.violations) or result.reason}")
    return instance


def freeze(
    instances: Mapping[str, Instance],
    folder: str | Path,
    *,
    time_limit: float = 60.0,
    on_progress: Callable[[int, int], None] | None = None,
    certify: bool = False,
) -> dict[str, Result]:
    """Make a benchmark set of named instances, or add to one. No stored design or bound gets worse.

    Args:
        instances: By the names that they are to have in the set.
        folder: Where the set is kept.
        time_limit: Seconds for `exact`, on each instance that is not yet proven. A proof goes on where an earlier
            call has left it.
        on_progress: Is told how many instances are done, and of how many.
        certify: Whether to prove with certificates, and check them. A result then has its `confirmed_bound`.

    Returns:
        Each instance's best known solution, which holds its best design and its best bound.

    Raises:
        InputError: If a name is not allowed or is taken by another instance, or an instance gets no design.

    Example:
        >>> freeze({"small": generate("grid", size=2)}, "my-set")["small"].status
        'optimal'
    """
    folder = Path(folder)
    known = frozen.read_records(folder / "records.json") if (folder / "records.json").exists() else {}
    for name, instance in instances.items():
        _require_free(name, instance, folder, known)
    for done, (name, instance) in enumerate(instances.items()):
        if on_progress:
            on_progress(done, len(instances))
        old = known.get(name)
        code = problem_version(instance.problem)
        if old and old.problem_version != code:  # What was proven for another evaluator or model says nothing.
            old = None
        if old and old.best.status == "optimal" and (old.is_confirmed or not certify):
            continue
        checkpoint = folder / "checkpoints" / f"{name}.npz"
        best = improved(instance, old.best if old else None, time_limit, certify=certify, checkpoint=checkpoint)
        if best.design is None or best.failed:
            cause = "; ".join(best.violations) or best.reason or "there was no design within the time limit"
            raise InputError(f"{name}: it cannot be frozen: {cause}")
        summary = f"{len(instance.links)} links"
        about = {"summary": summary, "obtained": obtained_by(best), "problem_version": code}
        frozen.store(folder, known, name, instance, best, **about)
        if best.status == "optimal":
            checkpoint.unlink(missing_ok=True)
    return {name: known[name].best for name in instances}


def _require_free(name: str, instance: Instance, folder: Path, known: Mapping[str, frozen.Stored]) -> None:
    """That the name suits a file, and that no other instance or file has it."""
    if not re.fullmatch(r"\w[\w .=+-]{0,99}", name) or name.lower() == "records":
        raise InputError(f"{name!r} cannot name an instance's file in a set; use letters, digits and hyphens")
    if name in known and known[name].content != frozen.content_of(instance):
        raise InputError(f"{name}: the set has another instance of this name")
    if name not in known and (folder / f"{name}.json").exists():
        raise InputError(f"{folder / name}.json: the file exists, and is not of the set; choose another folder")


def certified(instance: Instance, **settings: Any) -> Result:
    """The result of `exact`, with the `confirmed_bound` of its certificate. A refusal is among its violations."""
    with tempfile.TemporaryDirectory() as folder:
        proof = Path(folder, "proof.npz")
        result = solve(instance, certificate=proof, **settings)
        try:
            confirmed = check_certificate(instance, proof)
        except BeyondRangeError:
            return result
        except InvalidError as error:
            return result.model_copy(
                update={"violations": (*result.violations, f"its certificate is refused: {error}")}
            )
        details = result.details | {"certificate_bytes": proof.stat().st_size}
    return result.model_copy(update={"confirmed_bound": confirmed, "details": details})


def improved(
    instance: Instance, old: Result | None, time_limit: float, *, certify: bool, checkpoint: Path | None = None
) -> Result:
    """Run `exact` from a stored result. The design, the bound and the confirmed bound each end up no worse."""
    prove = certified if certify else solve
    spare = SpareCheckpoint(checkpoint) if checkpoint else None
    best = prove(instance, start=old.design if old else None, time_limit=time_limit, checkpoint=spare)
    if is_interrupted(best):
        raise KeyboardInterrupt
    # An instance's tier goes by the time of its whole proof.
    best = best.model_copy(update={"seconds": best.details.get("total_seconds", best.seconds)})
    if old is None:
        return best
    is_short = exceeds(old.lower_bound or 0.0, best.lower_bound or 0.0)
    if certify and best.status == "optimal" and is_short:
        # The proof stopped at the usual gap, which is wider than the stored one.
        gap = max(relative_gap(best.objective, old.lower_bound) or 0.0, 0.0)
        closer = certified(instance, start=best.design, time_limit=time_limit, gap=gap)
        if (closer.confirmed_bound or 0.0) > (best.confirmed_bound or 0.0):
            best = with_bound(closer.model_copy(update={"settings": best.settings}), closer.lower_bound)
    best = with_bound(best, old.lower_bound)
    if (old.confirmed_bound or 0.0) > (best.confirmed_bound or 0.0):
        best = best.model_copy(update={"confirmed_bound": old.confirmed_bound})
    return best


def with_bound(result: Result, bound: float | None) -> Result:
    """The result with an earlier bound, if that is higher and its design does not refute it."""
    if result.objective is None or not bound or bound < (result.lower_bound or 0) or exceeds(bound, result.objective):
        return result
    bound = min(bound, result.objective)
    gap = relative_gap(result.objective, bound) or 0.0
    status = "optimal" if gap <= result.settings.tolerance else "feasible"
    return result.model_copy(update={"lower_bound": bound, "gap": gap, "status": status})


def obtained_by(result: Result) -> str:
    """How a stored result came about, in words."""
    return f"{result.method} of mpec-bench {version('mpec-bench')}, {result.seconds:.2g} s"
