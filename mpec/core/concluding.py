"""From what a run has found to its result. The method's claims are checked here, and its design is scored afresh."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from mpec.core.errors import InputError, RejectedDesignError
from mpec.core.files.records import as_plain
from mpec.core.method import Method, Proposal
from mpec.core.result import Result, Status, marked_if_late, relative_gap
from mpec.core.run import Ledger
from mpec.core.runtime import clock
from mpec.core.settings import RESOLUTION, Settings

_TOO_LATE = "the time was up before it offered a design"
_NO_ANSWER = "it returned None and offered no design; return a design, or pass one to run.offer"
_NOT_ENDED = "the run had not ended when this was saved"


@dataclass
class Conclusion:
    """Give it the method's answer, if there is one. Then call `settle`, and `result`."""

    ledger: Ledger
    method: Method
    settings: Settings
    options: dict[str, Any]
    is_ours: bool
    takes_guarantees: bool = True
    _claims: dict[str, Any] = field(default_factory=dict)
    """The keys of the result that the answer sets: its guarantees, or why it is rejected."""

    def enter(self, answer: object) -> None:
        """What the method has returned: a design, a `Proposal` or None."""
        if answer is not None:
            self._enter_proposal(answer if isinstance(answer, Proposal) else Proposal(answer))  # type: ignore[arg-type]
        if self._claims.get("guarantee") is None and not self.ledger.why_stopped:
            declared = self.method.guarantee or getattr(self.method.load(), "guarantee", None)
            self._claims["guarantee"] = _as_ratio(declared)
        if not self.takes_guarantees:
            self._claims.update(guarantee=None, instance_guarantee=None)

    def _enter_proposal(self, proposal: Proposal) -> None:
        ledger = self.ledger
        guarantees = {
            "guarantee": _as_ratio(proposal.guarantee),
            "instance_guarantee": _as_ratio(proposal.instance_guarantee),
        }
        ledger.details.update(proposal.details)
        if proposal.lower_bound is not None:
            ledger.raise_bound(proposal.lower_bound)
        try:
            ledger.enter(proposal.design, afresh=True)
        except RejectedDesignError as error:
            if ledger.design is None:
                self._claims = {**guarantees, "status": "rejected", "reason": str(error)}
            else:  # The guarantees were for the rejected design, not for the one that is kept.
                self._claims = {"violations": (f"the final design is rejected: {error}",)}
        else:
            self._claims = guarantees

    def settle(self) -> None:
        """Choose the design, and score it from cold. A method that was stopped gets the best that it had seen."""
        ledger = self.ledger
        with clock.paused():
            ledger.score_afresh()
            if not ledger.why_stopped or self._claims.get("status") == "rejected":
                return
            seen = ledger.improvements
            if seen.design is not None and seen.objective < ledger.objective * (1 - RESOLUTION):
                with suppress(RejectedDesignError):
                    ledger.enter(seen.design, afresh=True)
                    ledger.seconds_to_design = seen.seconds
            if ledger.design is None and ledger.refused_design is not None:
                with suppress(RejectedDesignError):
                    ledger.enter(ledger.refused_design, afresh=True)

    def result(self, *, has_ended: bool = True) -> Result:
        ledger = self.ledger
        seconds = clock.now() - ledger.started
        keys = _findings(ledger, self.settings) | self._claims
        keys = marked_if_late(keys, ledger.seconds_to_design, self.settings.time_limit)
        if not has_ended:
            keys["reason"] = _NOT_ENDED
        if keys["status"] == "unknown" and not (self.is_ours or keys["reason"]):
            keys["reason"] = _TOO_LATE if seconds >= self.settings.time_limit else _NO_ANSWER
        # `exact` has other provers to fall back on. Whoever names a model or a solver wants that one to work.
        failure = ledger.notes.solver_failure
        if failure and (self.method.name != "exact" or self.settings.solver):
            keys["violations"] = (*keys.get("violations", ()), failure)
        keys["details"] = as_plain(keys["details"])
        return Result(
            problem=ledger.instance.problem,
            method=self.method.name,
            evaluations=ledger.tally.count,
            seconds=seconds,
            settings=self.settings,
            options=as_plain(self.options),
            **keys,
        )


def _as_ratio(guarantee: object) -> float | None:
    if guarantee is None or guarantee == math.inf:
        return None
    if not isinstance(guarantee, Real) or not float(guarantee) >= 1 - RESOLUTION:
        raise InputError(f"a guarantee is a ratio of at least 1, not {guarantee!r:.40}")
    return float(guarantee)


def _reason(ledger: Ledger, *, is_closed: bool) -> str | None:
    notes = ledger.notes
    if ledger.why_stopped:
        return ledger.why_stopped
    if ledger.design is None and ledger.last_rejection:
        return f"no design could be scored; the last was rejected because {ledger.last_rejection}"
    if notes.solver_failure:
        return notes.solver_failure
    if notes.distrust:
        return f"{notes.distrust}, so the bound is from our own search"
    return None if is_closed else notes.limit


def _findings(ledger: Ledger, settings: Settings) -> dict[str, Any]:
    """The keys of the result that follow from what the run has found."""
    bound = ledger.checked_bound().lower_bound
    details = ledger.details
    if ledger.checked:
        details = {key: value for key, value in details.items() if key != "prover"} | ledger.checked.prover
    evaluation = ledger.evaluation
    reason = _reason(ledger, is_closed=False)
    if evaluation is None or ledger.design is None:
        if ledger.why_infeasible:
            return {"status": "infeasible", "reason": ledger.why_infeasible, "details": details}
        return {"status": "unknown", "lower_bound": bound, "reason": reason, "details": details}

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
        "details": {**details, **evaluation.details},
        "design": ledger.design.astype(ledger.instance.design_type).tolist(),
        "flows": evaluation.flows.tolist(),
        "link_ids": ledger.instance.link_ids,
        "improvements": ledger.improvements.up_to(ledger.answer),
    }
