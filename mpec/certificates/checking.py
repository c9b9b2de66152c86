"""Confirm a lower bound from an instance and a certificate, of which nothing is taken on trust.

Whatever numbers the file holds, each kind's formulas give a valid bound. Poor numbers only give a weak one.
"""

from types import ModuleType

import numpy as np

from mpec.certificates.format import EMPTY, Certificate, InvalidError, UnreadableError
from mpec.certificates.instances import InstanceData, in_range
from mpec.certificates.kinds import (
    expansion_root,
    expansion_search,
    potential_root,
    potential_search,
    projects,
    routes,
    strong_duality,
)

# Each states its KIND, the PROBLEMS for which it holds, and `confirmed_bound`.
_MODULES = strong_duality, routes, projects, potential_root, expansion_root, potential_search, expansion_search
KINDS = {module.KIND: module for module in _MODULES}

# Format 1 names no kind, since each problem had one.
KIND_IN_FORMAT_1 = {
    "cndp": "strong-duality",
    "budgeted-cndp": "strong-duality",
    "tolls": "strong-duality",
    "potential": "potential-root",
    "expansion": "expansion-root",
}


def confirmed_bound(instance: InstanceData, certificate: Certificate) -> float:
    """A number that no design within the instance's limits costs less than.

    Raises InvalidError if the certificate does not fit the instance, and UnreadableError if it is malformed.
    """
    if certificate.kind == EMPTY:
        return 0.0
    kind = _kind_of(certificate, instance["problem"])
    target = certificate.number("target")
    with np.errstate(all="ignore"):
        bound = kind.confirmed_bound(in_range(instance), certificate)
    # No problem has a negative cost, and NaN is no bound.
    return float(min(bound, target)) if bound > 0 else 0.0


def _kind_of(certificate: Certificate, problem: str) -> ModuleType:
    name = KIND_IN_FORMAT_1.get(problem) if certificate.kind is None else certificate.kind
    if name is None or not any(problem in kind.PROBLEMS for kind in KINDS.values()):
        raise InvalidError(f"the checker knows no such proof for the problem {problem!r}")
    if name not in KINDS:
        raise UnreadableError(f"its kind of proof is {name!r:.40}, and this release checks only {', '.join(KINDS)}")
    if problem not in KINDS[name].PROBLEMS:
        raise InvalidError(f"a proof of the kind {name!r} is for {', '.join(KINDS[name].PROBLEMS)}, not for {problem}")
    return KINDS[name]
