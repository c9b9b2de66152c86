"""Run one method on one instance, and have the evaluator score what it proposes."""

import math
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from mpec.catalogue import resolve
from mpec.certificates.untrusted.recording import Recorder
from mpec.certifying import claim_what_is_certified, write_certificate
from mpec.core.designs import Design
from mpec.core.errors import InputError, NotApplicableError, RejectedDesignError
from mpec.core.files.records import as_plain, validate
from mpec.core.files.text import require_writable
from mpec.core.instance import Instance
from mpec.core.method import Method, Proposal
from mpec.core.options import check_options
from mpec.core.result import Result, Status, marked_if_late, relative_gap
from mpec.core.run import Ledger, Progress, Run
from mpec.core.runtime import clock
from mpec.core.runtime.interrupts import stopping_politely
from mpec.core.runtime.seeding import seeded_globals
from mpec.core.settings import RESOLUTION, Settings
from mpec.problems import as_base, is_variant

INTERRUPTED = "stopped by Ctrl-C"
_TOO_LATE = "the time was up before it offered a design"
_NO_ANSWER = "it returned None and offered no design; return a design, or pass one to run.offer"
# Our modules whose methods assume nothing of the instance but its evaluator, or its own model.
_FOR_ANY_PROBLEM = "mpec.variants", "mpec.models", "mpec.solving", "mpec.verification", "mpec.experiments"
_NO_GUARANTEES = {"guarantee": None, "instance_guarantee": None}
_NO_CLAIMS = {"lower_bound": None, "gap": None, **_NO_GUARANTEES}


def solve(
    instance: Instance,
    method: str | Method | Callable[..., Any] = "exact",
    *,
    options: Mapping[str, Any] | None = None,
    start: Design | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    certificate: str | Path | None = None,
    **settings: Any,
) -> Result:
    """Run one method on an instance. At the time limit or Ctrl-C, return the best so far.

    Args:
        instance: The instance to solve.
        method: A name from `methods`, "file.py:function", a function of the instance, or a `Method`.
        options: The method's own, which are its function's keyword-only parameters.
        start: A design for an exact method to beat.
        on_progress: Is told (seconds, objective, lower_bound) whenever the design or the bound improves.
        certificate: A file to which an exact method writes the proof of its bound.
        **settings: `time_limit` (60 seconds), `gap` (1e-4), `epsilon` (0.05, for approximation schemes), `seed` (0),
            `threads` (1) and `solver` ("highs", "scip" or "gurobi").

    Returns:
        The best design, as the evaluator scores it, with the best proven bound.

    Raises:
        NotApplicableError: If the method does not cover the instance.
        InputError: If the method, an option or a setting is unknown or wrong, or the starting design is rejected.

    Example:
        >>> result = mpec.solve(load("harker-friesz-light"), time_limit=30)
        >>> result.status, round(result.objective)
        ('optimal', 200)
    """
    method = resolve(method, instance.problem)
    chosen = validate(Settings, settings, "settings")
    function = method.load()
    options = check_options(function, method.name, options or {})
    _check_extras(instance, method, start, certificate)

    is_ours = str(getattr(function, "__module__", "")).partition(".")[0] == "mpec"
    is_changed = is_variant(instance)
    if is_changed and is_ours and not function.__module__.startswith(_FOR_ANY_PROBLEM):
        return _by_base_problem(instance, method, options, settings)
    # Someone else's code gets a copy, so that no slip in it can change what the evaluator sees.
    given = instance if is_ours else instance.model_copy()
    recorder = None if certificate is None else Recorder(len(instance.links))
    ledger = Ledger(instance, on_progress, recorder=recorder, takes_proofs=method.is_exact or not is_changed)
    arguments = (given, Run(ledger, chosen)) if method.takes_run else (given,)
    claims: dict[str, Any] = {}
    # With no seed given, a caller's own seeding of the global generators stands.
    seeding = seeded_globals(chosen.seed) if "seed" in settings and not is_ours else nullcontext()
    with stopping_politely(ledger.interrupt):
        _start_up(chosen.solver if method.is_exact else None)
        if start is not None:
            _enter_start(ledger, start)
        try:
            with seeding:  # Only now, since some libraries draw numbers as they load.
                answer = function(*arguments, **options)
        except NotApplicableError as error:
            raise NotApplicableError(f"{method.name} does not apply: {error}") from None
        if answer is not None:
            claims = _enter_proposal(ledger, answer if isinstance(answer, Proposal) else Proposal(answer))

    if claims.get("guarantee") is None and not ledger.is_interrupted:
        claims["guarantee"] = _as_ratio(method.guarantee or getattr(function, "guarantee", None))
    claims |= _NO_GUARANTEES if is_changed else {}
    if certificate is not None:
        claim_what_is_certified(ledger, chosen.tolerance)
    findings = marked_if_late(_findings(ledger, chosen) | claims, ledger.seconds_to_design, chosen.time_limit)
    if findings["status"] == "unknown" and not (is_ours or findings["reason"]):
        is_late = clock.now() - ledger.started >= chosen.time_limit
        findings["reason"] = _TOO_LATE if is_late else _NO_ANSWER
    # `exact` has other provers to fall back on. Whoever names a model or a solver wants that one to work.
    failure = ledger.notes.solver_failure
    if failure and (method.name != "exact" or chosen.solver):
        findings["violations"] = (*findings.get("violations", ()), failure)
    if certificate is not None:
        findings["details"] |= write_certificate(ledger, Path(certificate))
    findings["details"] = as_plain(findings["details"])
    return Result(
        problem=instance.problem,
        method=method.name,
        seconds=clock.now() - ledger.started,
        settings=chosen,
        options=as_plain(options),
        **findings,
    )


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
    found = solve(base, replace(method, problem=base.problem), options=options, **settings)
    if found.design is None:
        return found.model_copy(update={"problem": variant.problem, "status": "unknown", **_NO_CLAIMS})
    scored = solve(variant, lambda _: found.design)
    if scored.status == "rejected":
        cause = f"its design for {base.problem} is rejected: {scored.reason}"
        raise NotApplicableError(f"{method.name} does not apply: {cause}")
    score = {"objective": scored.objective, "flows": scored.flows, "details": scored.details}
    return found.model_copy(update={"problem": variant.problem, "status": "feasible", **score, **_NO_CLAIMS})


def _check_extras(instance: Instance, method: Method, start: Design | None, certificate: str | Path | None) -> None:
    if start is not None and not method.is_exact:
        raise InputError(f"only exact methods take a starting design, and {method.name} is not one")
    if certificate is not None:
        if not method.is_exact:
            raise InputError(f"only exact methods write a certificate, and {method.name} is not one")
        if is_variant(instance):
            raise InputError(f"{instance.problem}: the checker knows only our problems, so it gets no certificate")
        require_writable(Path(certificate))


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


def _enter_proposal(ledger: Ledger, proposal: Proposal) -> dict[str, Any]:
    """Returns the keys of the result that the proposal sets: its guarantees, or why it is rejected."""
    claims: dict[str, Any] = {
        "guarantee": _as_ratio(proposal.guarantee),
        "instance_guarantee": _as_ratio(proposal.instance_guarantee),
    }
    ledger.details.update(proposal.details)
    if proposal.lower_bound is not None:
        ledger.raise_bound(proposal.lower_bound)
    try:
        ledger.enter(proposal.design)
    except RejectedDesignError as error:
        if ledger.design is None:
            claims.update(status="rejected", reason=str(error))
        else:  # The guarantees were for the rejected design, not for the one that is kept.
            return {"violations": (f"the final design is rejected: {error}",)}
    return claims


def _as_ratio(guarantee: object) -> float | None:
    if guarantee is None or guarantee == math.inf:
        return None
    if not isinstance(guarantee, Real) or not float(guarantee) >= 1 - RESOLUTION:
        raise InputError(f"a guarantee is a ratio of at least 1, not {guarantee!r:.40}")
    return float(guarantee)


def _reason(ledger: Ledger, *, is_closed: bool) -> str | None:
    notes = ledger.notes
    if ledger.is_interrupted:
        return INTERRUPTED
    if ledger.design is None and ledger.last_rejection:
        return f"no design could be scored; the last was rejected because {ledger.last_rejection}"
    if notes.solver_failure:
        return notes.solver_failure
    if notes.distrust:
        return f"{notes.distrust}, so the bound is from our own search"
    return None if is_closed else notes.limit


def _findings(ledger: Ledger, settings: Settings) -> dict[str, Any]:
    """The keys of the result that follow from what the run has found."""
    bound = ledger.lower_bound
    evaluation = ledger.evaluation
    reason = _reason(ledger, is_closed=False)
    if evaluation is None or ledger.design is None:
        if ledger.why_infeasible:
            return {"status": "infeasible", "reason": ledger.why_infeasible, "details": ledger.details}
        return {"status": "unknown", "lower_bound": bound, "reason": reason, "details": ledger.details}

    violations = []
    if ledger.why_infeasible:
        violations.append("the instance was called infeasible, but a design was accepted")
    if bound is not None and ledger.instance.refutes(ledger.design, evaluation.objective, bound):
        violations.append(f"the lower bound {bound:.9g} is above the cost of a design, {evaluation.objective:.9g}")
        bound = None
    elif bound is not None:
        bound = min(bound, evaluation.objective)
    gap = relative_gap(evaluation.objective, bound)
    status: Status = "optimal" if gap is not None and gap <= settings.tolerance else "feasible"
    return {
        "status": status,
        "objective": evaluation.objective,
        "lower_bound": bound,
        "gap": gap,
        "reason": _reason(ledger, is_closed=status == "optimal"),
        "violations": violations,
        "details": {**ledger.details, **evaluation.details},
        "design": ledger.design.astype(ledger.instance.design_type).tolist(),
        "flows": evaluation.flows.tolist(),
    }
