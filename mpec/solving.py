"""Run one method on one instance, and have the evaluator score what it proposes."""

import gc
import mmap
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpec.catalogue import resolve
from mpec.certificates.untrusted.recording import Recorder
from mpec.certifying import claim_what_is_certified, write_certificate
from mpec.core.concluding import Conclusion
from mpec.core.designs import Design
from mpec.core.errors import InputError, MpecError, NotApplicableError, RejectedDesignError
from mpec.core.evaluations.tally import EvaluationsSpent, Tally, leave_other_runs, uncounted
from mpec.core.evaluations.warm import WarmStart
from mpec.core.files.records import validate
from mpec.core.files.text import require_writable
from mpec.core.instance import Instance, Units
from mpec.core.method import Method
from mpec.core.options import check_options
from mpec.core.result import Improvement, Result
from mpec.core.run import Ledger, Progress, Run
from mpec.core.runtime import clock
from mpec.core.runtime.cluster import connect
from mpec.core.runtime.interrupts import held_back, reason_of, stopping_politely
from mpec.core.runtime.seeding import seeded_globals
from mpec.core.settings import MOST_THREADS, Settings
from mpec.plugins import describe_failure
from mpec.problems import as_base, is_variant
from mpec.resuming import Keeper, SpareCheckpoint, keeper_of

OUT_OF_MEMORY = "it ran out of memory"
_RESERVE_BYTES = 32 << 20
_SAVE_SECONDS = 10.0
# Our modules whose methods assume nothing of the instance but its evaluator, or its own model.
_FOR_ANY_PROBLEM = (
    "mpec.variants",
    "mpec.models",
    "mpec.solving",
    "mpec.verification",
    "mpec.experiments",
    "mpec.heuristics.baselines.annealing",
    "mpec.heuristics.baselines.differential_evolution",
)
_NO_CLAIMS = dict.fromkeys(["lower_bound", "gap", "guarantee", "instance_guarantee"])


def solve(
    instance: Instance,
    method: str | Method | Callable[..., Any] = "exact",
    *,
    options: Mapping[str, Any] | None = None,
    start: Design | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    certificate: str | Path | None = None,
    out: str | Path | None = None,
    checkpoint: str | Path | SpareCheckpoint | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    **settings: Any,
) -> Result:
    """Run one method on an instance. At a limit, at Ctrl-C, or if memory runs out, return the best so far.

    Args:
        instance: The instance to solve.
        method: A name from `methods`, "file.py:function", a function of the instance, or a `Method`.
        options: The method's own, which are its function's keyword-only parameters.
        start: A design for an exact method to beat.
        on_progress: Is told (seconds, objective, lower_bound) whenever the design or the bound improves, and every few
            seconds of a long search.
        certificate: A file to which an exact method writes the proof of its bound.
        out: A file in which the result is saved: as it improves, at most every 10 seconds, and at the end.
        checkpoint: A file in which an exact method saves its proof: every minute, and at the end. If the file exists,
            the proof goes on from it, and the time limit is for this sitting.
        jobs: The number of processes that share an exact method's proof. It is another name for `threads`.
        scheduler: The address of a Dask scheduler, or a cluster object, whose workers share the proof.
        **settings: `time_limit` (60 seconds), `gap` (1e-4), `epsilon` (0.05, for approximation schemes), `seed` (0),
            `threads` (1), `solver` ("highs", "scip" or "gurobi") and `max_evaluations` (no limit).

    Returns:
        The best design, as the evaluator scores it, with the best proven bound.

    Raises:
        NotApplicableError: If the method does not cover the instance.
        InputError: If the method, an option or a setting is unknown or wrong, or the starting design is rejected.
            Also if the checkpoint is damaged or belongs to another proof. It is then left as it is.
            This and any other exception that ends a run has the attribute `result`, if a design or a bound was found.

    Example:
        >>> result = mpec.solve(load("harker-friesz-light"), time_limit=30)
        >>> result.status, round(result.objective)
        ('optimal', 200)
    """
    method = resolve(method, instance.problem)
    settings = _with_jobs(settings, jobs)
    chosen = validate(Settings, settings, "settings")
    function = method.load()
    options = check_options(function, method.name, options or {})
    _check_extras(instance, method, start, certificate)
    _check_long_proof(method, checkpoint, scheduler, others=(out, certificate))
    if out:
        require_writable(Path(out))

    is_ours = str(getattr(function, "__module__", "")).partition(".")[0] == "mpec"
    is_changed = is_variant(instance)
    if is_changed and is_ours and not function.__module__.startswith(_FOR_ANY_PROBLEM):
        return _saved(_by_base_problem(instance, method, options, settings), out)
    leave_other_runs()
    # Someone else's code gets a copy, so that no slip in it can change what the evaluator sees.
    given = instance if is_ours else instance.model_copy()
    ledger = Ledger(
        instance,
        recorder=None if certificate is None else Recorder(len(instance.links)),
        takes_proofs=method.is_exact or not is_changed,
        tally=Tally(chosen.max_evaluations),
        warm_start=None if method.is_exact else WarmStart(instance),
    )
    if not is_ours:
        ledger.improvements.watch(given, Units())
        ledger.improvements.score_estimates()
    conclusion = Conclusion(ledger, method, chosen, options, is_ours, takes_guarantees=not is_changed)
    ledger.on_progress = _saving_now_and_then(conclusion, Path(out), on_progress) if out else on_progress
    keeper = None if checkpoint is None else keeper_of(checkpoint, ledger, method.name, chosen)
    run = Run(ledger, keeper.settings if keeper else chosen)
    arguments = (given, run) if method.takes_run else (given,)
    # With no seed given, a caller's own seeding of the global generators stands.
    seeding = seeded_globals(chosen.seed) if "seed" in settings and not is_ours else nullcontext()

    def search() -> None:
        _start_up(chosen.solver if method.is_exact else None)
        if keeper:
            keeper.resume()
        if start is not None:
            _enter_start(ledger, start)
        answer = None
        # Seeded only now, since some libraries draw numbers as they load.
        with suppress(EvaluationsSpent), ledger.tally.counting(), seeding:
            answer = function(*arguments, **options)
        conclusion.enter(answer)

    with _on_cluster(scheduler, ledger), keeper.saving_now_and_then() if keeper else nullcontext():
        failure = _failure_of(search, ledger, method.name)
        return _deliver(conclusion, failure, keeper, out, certificate)


def _with_jobs(settings: dict[str, Any], jobs: int | None) -> dict[str, Any]:
    if jobs is None:
        return settings
    if type(jobs) is not int or not 1 <= jobs <= MOST_THREADS:
        raise InputError(f"jobs: {jobs!r:.40} is not a whole number from 1 to {MOST_THREADS}")
    if settings.get("threads", 1) not in (1, jobs):
        raise InputError("jobs and threads are two names for one setting; give only one")
    return {**settings, "threads": jobs}


@contextmanager
def _on_cluster(scheduler: Any, ledger: Ledger) -> Iterator[None]:
    if scheduler is None:
        yield
        return
    with clock.paused():
        ledger.sitting.cluster = connect(scheduler)
    with ledger.sitting.cluster:
        yield


def _failure_of(search: Callable[[], None], ledger: Ledger, name: str) -> BaseException | None:
    """Run the search. An exception that would lose a design or a bound is returned, to be raised once that is safe."""
    try:
        with stopping_politely(ledger.interrupt), _memory_in_reserve():
            search()
    except NotApplicableError as error:
        raise NotApplicableError(f"{name} does not apply: {error}") from None
    except BaseException as error:
        if ledger.improvements.design is None and ledger.lower_bound is None:
            raise
        if not is_out_of_memory(error):
            ledger.interrupt(_cause(error))
            return error
        ledger.interrupt(OUT_OF_MEMORY)
    if ledger.why_stopped == OUT_OF_MEMORY:
        gc.collect()  # The search's own data went with the exception, unless it has cycles.
    return None


def _memory_in_reserve() -> AbstractContextManager[object]:
    """Address space that is given back when the block ends, so that a result can be made even if memory has run out."""
    try:
        return mmap.mmap(-1, _RESERVE_BYTES)
    except OSError:
        return nullcontext()


def is_out_of_memory(error: BaseException) -> bool:
    """An error in a user's file comes wrapped in a message."""
    return isinstance(error, MemoryError) or isinstance(error.__cause__, MemoryError)


def _cause(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return reason_of(error)
    return f"stopped by an error: {error if isinstance(error, MpecError) else describe_failure(error)}"


def _deliver(
    conclusion: Conclusion,
    failure: BaseException | None,
    keeper: Keeper | None,
    out: str | Path | None,
    certificate: str | Path | None,
) -> Result:
    """Save the small result before the large certificate. Whatever is raised here carries the result."""
    ledger = conclusion.ledger
    result = None
    try:
        with held_back():
            conclusion.settle()
            if certificate is not None:
                claim_what_is_certified(ledger, conclusion.settings.tolerance)
            if keeper:
                keeper.finish()
            result = conclusion.result()
            if out:
                result.write(out)
        if certificate is not None:
            facts = write_certificate(ledger, Path(certificate))
            result = result.model_copy(update={"details": result.details | facts})
            if out:
                result.write(out)
    except BaseException as error:
        failure = failure or error
    if failure is not None:
        vars(failure)["result"] = result
        raise failure
    assert result is not None
    return result


def _saving_now_and_then(
    conclusion: Conclusion, out: Path, on_progress: Callable[[Progress], None] | None
) -> Callable[[Progress], None]:
    """A process that is killed outright, as when a job takes too much memory, gets no chance to save at its end."""
    saved_at = 0.0
    is_saving = threading.Lock()

    def tell(progress: Progress) -> None:
        nonlocal saved_at
        is_due = progress.seconds >= saved_at + _SAVE_SECONDS
        # A device, such as /dev/stdout, would get every version.
        if is_due and (out.is_file() or not out.exists()) and is_saving.acquire(blocking=False):
            saved_at = progress.seconds
            with suppress(InputError), uncounted():
                conclusion.result(has_ended=False).write(out)
            is_saving.release()
        if on_progress:
            on_progress(progress)

    return tell


def _by_base_problem(
    variant: Instance, method: Method, options: Mapping[str, Any], settings: Mapping[str, Any]
) -> Result:
    """Run one of our heuristics on the problem that a variant extends. Only its design carries over."""
    try:
        base = as_base(variant)
    except InputError as error:
        raise NotApplicableError(f"{method.name} does not apply: {error}") from None
    if method.is_exact:
        cause = f"it proves {base.problem}, which {type(variant).__name__} changes; see docs/variants.md"
        raise NotApplicableError(f"{method.name} does not apply: {cause}")
    try:
        found = solve(base, replace(method, problem=base.problem), options=options, **settings)
    except BaseException as error:
        vars(error).pop("result", None)  # Its cost and its bound are not the variant's.
        raise
    if found.design is None:
        return found.model_copy(update={"problem": variant.problem, "status": "unknown", **_NO_CLAIMS})
    scored = solve(variant, lambda _: found.design)
    if scored.status == "rejected":
        cause = f"its design for {base.problem} is rejected: {scored.reason}"
        raise NotApplicableError(f"{method.name} does not apply: {cause}")
    score: dict[str, Any] = {"objective": scored.objective, "flows": scored.flows, "details": scored.details}
    assert scored.objective is not None
    score["improvements"] = (Improvement(found.evaluations or 0, found.seconds, scored.objective),)
    return found.model_copy(update={"problem": variant.problem, "status": "feasible", **score, **_NO_CLAIMS})


def _saved(result: Result, out: str | Path | None) -> Result:
    if out:
        result.write(out)
    return result


def _check_extras(instance: Instance, method: Method, start: Design | None, certificate: str | Path | None) -> None:
    if start is not None and not method.is_exact:
        raise InputError(f"only exact methods take a starting design, and {method.name} is not one")
    if certificate is not None:
        if not method.is_exact:
            raise InputError(f"only exact methods write a certificate, and {method.name} is not one")
        if is_variant(instance):
            raise InputError(f"{instance.problem}: the checker knows only our problems, so it gets no certificate")
        require_writable(Path(certificate))


def _check_long_proof(
    method: Method, checkpoint: object, scheduler: object, others: Iterable[str | Path | None]
) -> None:
    if not method.is_exact and (checkpoint is not None or scheduler is not None):
        raise InputError(f"only exact methods take a checkpoint or a scheduler, and {method.name} is not one")
    if isinstance(checkpoint, str | Path) and Path(checkpoint).resolve() in {
        Path(one).resolve() for one in others if one
    }:
        raise InputError(f"{checkpoint}: the checkpoint needs a file of its own")


def _start_up(solver: str | None) -> None:
    """Load what the run needs while the clock stands still."""
    with clock.paused():
        import scipy.sparse.csgraph  # noqa: F401

        from mpec.equilibrium.traffic import load_kernels

        load_kernels()
        if solver:
            from mpec.solvers import require_solver

            require_solver(solver)


def _enter_start(ledger: Ledger, start: Design) -> None:
    try:
        ledger.enter(start)
    except RejectedDesignError as error:
        raise InputError(f"the starting design is rejected: {error}") from None
