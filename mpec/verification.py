"""Re-score a saved result, or anyone's design, and confirm or try to refute its bound."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ConfigDict

from mpec.catalogue import methods
from mpec.certificates.format import BeyondRangeError, InvalidError
from mpec.certifying import check_certificate
from mpec.core.errors import InputError, NotApplicableError, RejectedDesignError
from mpec.core.files.records import validate
from mpec.core.instance import Instance
from mpec.core.result import CLAIM_TOLERANCE, Result, exceeds, relative_gap
from mpec.core.run import Run
from mpec.core.settings import Settings
from mpec.core.types import Finite, Record, Version
from mpec.formats.designs import read_saved
from mpec.solving import solve

_SEARCH_SECONDS = 2.0


class Claim(Record):
    """The part of a result that can be checked. Other people's files may hold anything beside it."""

    model_config = ConfigDict(extra="ignore")

    format: Version = 1
    design: tuple[Finite, ...] | None
    problem: str | None = None
    method: str = "given"
    status: str | None = None
    objective: Finite | None = None
    lower_bound: Finite | None = None
    gap: Finite | None = None
    settings: Settings = Settings()
    details: Any = None


def read_claim(saved: Result | Mapping[Any, Any] | str | Path, instance: Instance) -> Claim:
    """A saved result or a design, from a file or from memory. Raises InputError if it is not for this instance."""
    source = saved if isinstance(saved, str | Path) else "result"
    claim = validate(Claim, read_saved(saved, instance), source)
    if claim.problem not in (None, instance.problem):
        raise InputError(f"{source}: problem: this is a result for {claim.problem}, not for {instance.problem}")
    if claim.design is None:
        raise InputError(f"{source}: design: there is no design to score")
    if len(claim.design) != len(instance.links):
        counts = f"{len(claim.design)} numbers, but the instance has {len(instance.links)} links"
        raise InputError(f"{source}: design: it has {counts}")
    return claim


@dataclass
class _Findings:
    """What `verify` has to say, in sentences."""

    violations: list[str] = field(default_factory=list)
    checked: list[str] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)


def verify(
    instance: Instance,
    saved: Result | Mapping[Any, Any] | str | Path,
    *,
    certificate: str | Path | None = None,
    rivals: Iterable[ArrayLike] = (),
) -> Result:
    """Score a saved design again, and confirm or try to refute the bound that is claimed with it.

    Args:
        instance: The instance that the design is for.
        saved: A result, a mapping with the key `design`, or the path of a file with either, or of a solver's
            `.sol` file for an exported model.
        certificate: The path of a proof, as `solve` writes it.
        rivals: Designs to check an unconfirmed bound against, beside that of a brief local search.

    Returns:
        The design's true score. Its bound, gap and status rest on the confirmed bound alone. Claims that do not hold
        are its `violations`, and its `details` say what was and was not checked. If the design breaks a limit,
        as a rounded one may, they also have the `nearest_design` within the limits, and its `nearest_objective`.

    Raises:
        InputError: If a file cannot be read, or the design is not one for this instance.

    Example:
        >>> instance = load("harker-friesz-light")
        >>> result = mpec.solve(instance, certificate="proof.npz")
        >>> round(mpec.verify(instance, result, certificate="proof.npz").confirmed_bound)
        200
    """
    findings = _Findings()
    claim = _for_the_instance(read_claim(saved, instance), findings)
    scored = solve(instance, lambda _: claim.design)
    nearest = _describe_score(instance, claim, scored, findings)
    findings.violations += _contradictions(instance, claim, scored)
    confirmed = None if certificate is None else _confirm(instance, certificate, scored, findings)
    if claim.status == "optimal" and claim.settings.tolerance > scored.settings.tolerance:
        findings.not_checked.append(f"The result calls a gap of up to {claim.settings.tolerance:g} optimal.")
    if claim.lower_bound is not None:
        _judge_bound(instance, claim.lower_bound, confirmed, rivals, findings)
    elif confirmed is None:
        findings.not_checked.append("No bound is claimed, so a better design may exist.")

    answer = {
        "method": claim.method,
        "evaluations": None,  # No method has run.
        "improvements": (),
        "violations": tuple(findings.violations),
        "details": scored.details | nearest | {"checked": findings.checked, "not_checked": findings.not_checked},
    }
    return scored.model_copy(update=answer | _standing(scored, confirmed))


def _for_the_instance(claim: Claim, findings: _Findings) -> Claim:
    """What `solve_formulation` claims of an edited model is no claim about the instance."""
    details = claim.details if isinstance(claim.details, Mapping) else {}
    if claim.method != "model" or not details.get("edits"):
        return claim
    findings.not_checked.append("The result is for an edited model. Its constraints and its bound are not checked.")
    objective = None if "instance_cost" in details else claim.objective
    return claim.model_copy(update={"status": None, "lower_bound": None, "gap": None, "objective": objective})


def _describe_score(instance: Instance, claim: Claim, scored: Result, findings: _Findings) -> dict[str, Any]:
    """Say what the evaluator did. For a rejected design, returns the details of the nearest one that it accepts."""
    if scored.objective is not None:
        findings.checked.append("The evaluator has checked the design against the limits, and scored it.")
        return {}
    findings.checked.append("The evaluator has rejected the design, which therefore has no cost.")
    given = np.array(claim.design, dtype=float)
    try:
        with np.errstate(all="ignore"):
            nearest = instance.evaluate(instance.within_limits(np.maximum(given, 0.0)))
    except RejectedDesignError:
        return {}
    change = np.abs(nearest.design - given).max()
    findings.checked.append(
        f"Brought within the limits, with no value changed by more than {change:.3g}, it costs {nearest.objective:.9g}."
    )
    design = nearest.design.astype(instance.design_type).tolist()
    return {"nearest_objective": nearest.objective, "nearest_design": design}


def _confirm(instance: Instance, certificate: str | Path, scored: Result, findings: _Findings) -> float | None:
    """The bound that the certificate confirms, if any."""
    try:
        confirmed = check_certificate(instance, certificate)
    except BeyondRangeError as error:
        findings.not_checked.append(f"The certificate is not checked, since {error}.")
        return None
    except InvalidError as error:
        findings.violations.append(f"{certificate}: the certificate does not hold for this instance: {error}")
        return None
    if _is_refuted(instance, confirmed, scored):
        findings.violations.append(f"the checker has a fault: its bound of {confirmed:.9g} is above the design's cost")
        return None
    findings.checked.append(f"The certificate proves that no design within the limits costs less than {confirmed:.9g}.")
    if scored.objective is not None and exceeds(confirmed, scored.objective):
        findings.checked.append("This design costs less only by using the permitted 1e-7 beyond a limit.")
    return confirmed


def _judge_bound(
    instance: Instance, claimed: float, confirmed: float | None, rivals: Iterable[ArrayLike], findings: _Findings
) -> None:
    """Say whether the claimed bound is confirmed. If not, look for a design that refutes it."""
    if not exceeds(claimed, confirmed or 0.0):
        findings.checked.append(
            f"That confirms the claimed lower bound of {claimed:.9g}, to a relative {CLAIM_TOLERANCE:g}."
        )
        return
    cause = "no certificate confirms it" if confirmed is None else f"the certificate reaches only {confirmed:.9g}"
    findings.not_checked.append(f"The claimed lower bound of {claimed:.9g} is not confirmed: {cause}.")
    if findings.violations:
        return
    refuting = [one.objective for one in _other_results(instance, rivals) if _is_refuted(instance, claimed, one)]
    if refuting:
        cheapest = min(cost for cost in refuting if cost is not None)
        findings.violations.append(f"the lower bound {claimed:.9g} is above the cost of another design, {cheapest:.9g}")
    else:
        findings.checked.append("No known design, and none from a brief local search, is below the claimed bound.")


def _standing(scored: Result, confirmed: float | None) -> dict[str, Any]:
    """The fields of the answer that rest on the confirmed bound."""
    if confirmed is None or scored.objective is None:
        return {"confirmed_bound": confirmed}
    bound = min(confirmed, scored.objective)
    gap = relative_gap(scored.objective, bound) or 0.0
    status = "optimal" if gap <= scored.settings.tolerance else "feasible"
    return {"confirmed_bound": bound, "lower_bound": bound, "gap": gap, "status": status}


def _is_refuted(instance: Instance, bound: float, result: Result) -> bool:
    if result.design is None or result.objective is None:
        return False
    return instance.refutes(result.design, result.objective, bound)


def _other_results(instance: Instance, designs: Iterable[ArrayLike]) -> list[Result]:
    """The best of the given designs, and the result of a brief local search."""

    def offer_all(_: Instance, run: Run) -> None:
        for design in designs:
            run.offer(design)

    results = [solve(instance, offer_all)]
    if any(method.name == "descent" for method in methods(instance.problem)):
        with suppress(NotApplicableError):  # A variant may reject its design.
            results.append(solve(instance, "descent", time_limit=_SEARCH_SECONDS))
    return results


def _contradictions(instance: Instance, claim: Claim, scored: Result) -> list[str]:
    """The claims that the design's own score contradicts."""
    objective = scored.objective
    if objective is None:
        return []
    found = []
    if claim.objective is not None and (exceeds(claim.objective, objective) or exceeds(objective, claim.objective)):
        found.append(f"the objective is given as {claim.objective:.9g}, but the design costs {objective:.9g}")
    if claim.lower_bound is not None and _is_refuted(instance, claim.lower_bound, scored):
        found.append(f"the lower bound {claim.lower_bound:.9g} is above the design's cost, {objective:.9g}")
    gap = relative_gap(objective, claim.lower_bound)
    if claim.status == "optimal" and (gap is None or gap > claim.settings.tolerance + CLAIM_TOLERANCE):
        cause = "there is no lower bound" if gap is None else f"the gap is {gap:.2g}"
        found.append(f"the status is 'optimal', but {cause}")
    if claim.status == "infeasible":
        found.append("the status is 'infeasible', but the design is feasible")
    if not found and gap is not None and claim.gap is not None and abs(claim.gap - gap) > CLAIM_TOLERANCE:
        found.append(f"the gap is given as {claim.gap:.2g}, but is {gap:.2g}")
    return found
