"""Between a run and the checker: write a run's certificate to a file, and check such a file."""

import logging
from pathlib import Path

from mpec.certificates.format import (
    BeyondRangeError,
    Certificate,
    UnreadableError,
    empty_certificate,
    pack_into,
    unpack,
)
from mpec.certificates.instances import in_range
from mpec.core.errors import InputError
from mpec.core.files.text import read_bytes, replacing
from mpec.core.instance import Instance
from mpec.core.run import Ledger
from mpec.core.runtime import clock
from mpec.problems import is_variant

_log = logging.getLogger(__name__)

_LARGEST_BOUND = 1e200


def claim_what_is_certified(ledger: Ledger, tolerance: float) -> None:
    """If the certificate's bound closes the gap, report that one: `verify` could not confirm a higher one."""
    proof = ledger.recorder.best if ledger.recorder else None
    certified = min(proof.bound, ledger.objective) if proof else 0.0
    if ledger.lower_bound is not None and ledger.objective * (1 - tolerance) <= certified < ledger.lower_bound:
        ledger.lower_bound = certified


def write_certificate(ledger: Ledger, path: Path) -> dict[str, float | str]:
    """Write the best proof that a run has recorded. Returns what the result's `details` say of it."""
    with clock.paused():
        certificate = _best_proof(ledger)
        with replacing(path) as draft, draft.open("wb") as file:
            pack_into(file, certificate)
        try:
            in_range(ledger.instance.model_dump(by_alias=True))
        except BeyondRangeError as error:
            _log.warning("%s will confirm nothing, since %s.", path, error)
            return {"bound_in_certificate": 0.0, "certificate_warning": str(error)}
    if certificate.number("target") > _LARGEST_BOUND:
        warning = f"the bound is above {_LARGEST_BOUND:g}, where the checker's products overflow"
        _log.warning("%s may confirm nothing, since %s.", path, warning)
        return {"bound_in_certificate": 0.0, "certificate_warning": warning}
    return {"bound_in_certificate": certificate.number("target")}


def _best_proof(ledger: Ledger) -> Certificate:
    proof = ledger.recorder.best if ledger.recorder else None
    return proof.certificate(ledger.objective) if proof else empty_certificate()


def check_certificate(instance: Instance, path: str | Path) -> float:
    """The bound that a file confirms.

    Raises InputError if it is no certificate, InvalidError if it is not one for this instance, and the latter's
    subclass BeyondRangeError if the checker does not take the instance.
    """
    from mpec.certificates.checking import confirmed_bound

    if is_variant(instance):
        raise BeyondRangeError("the checker knows no variant's evaluator")
    try:
        return confirmed_bound(instance.model_dump(by_alias=True), unpack(read_bytes(path)))
    except UnreadableError as error:
        raise InputError(f"{path}: {error}") from None
