"""Proven optima and approximation ratios for bilevel network design.

    result = mpec.solve(mpec.read("network.json"), "best-of-two")

Each name is imported at its first use, so that the command line starts quickly.
"""

from typing import TYPE_CHECKING

from mpec.lazy import lazy_names

if TYPE_CHECKING:
    from mpec.catalogue import methods
    from mpec.comparison import Comparison, compare
    from mpec.equilibrium.traffic import Traffic
    from mpec.errors import InputError, MpecError, NotApplicableError, RejectedDesignError, UnroutableError
    from mpec.exact.models import formulate, solve_formulation
    from mpec.formats.instances import from_dict, read, write
    from mpec.formats.tables.frames import from_frames, from_networkx, to_frames, to_networkx
    from mpec.method import Method, Proposal, guarantee
    from mpec.problems.instance import Instance
    from mpec.result import Result
    from mpec.run import Run
    from mpec.solving import solve
    from mpec.verification import verify

__all__ = [
    "Comparison",
    "InputError",
    "Instance",
    "Method",
    "MpecError",
    "NotApplicableError",
    "Proposal",
    "RejectedDesignError",
    "Result",
    "Run",
    "Traffic",
    "UnroutableError",
    "compare",
    "formulate",
    "from_dict",
    "from_frames",
    "from_networkx",
    "guarantee",
    "methods",
    "read",
    "solve",
    "solve_formulation",
    "to_frames",
    "to_networkx",
    "verify",
    "write",
]

_HOMES = (
    "errors",
    "method",
    "catalogue",
    "formats.instances",
    "result",
    "run",
    "comparison",
    "verification",
    "equilibrium.traffic",
    "formats.tables.frames",
    "exact.models",
)


__getattr__, __dir__ = lazy_names(__name__, __all__, _HOMES)
