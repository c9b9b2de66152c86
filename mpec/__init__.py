"""Proven optima and approximation ratios for bilevel network design.

    result = mpec.solve(mpec.read("network.json"), "best-of-two")

Each name is imported at its first use, so that the command line starts quickly.
"""

from typing import TYPE_CHECKING

from mpec.lazy import lazy_names

if TYPE_CHECKING:
    from mpec import experiments as experiments
    from mpec.catalogue import methods
    from mpec.comparison import Comparison, compare
    from mpec.core.errors import InputError, MpecError, NotApplicableError, RejectedDesignError, UnroutableError
    from mpec.core.instance import Instance
    from mpec.core.method import Method, Proposal, guarantee
    from mpec.core.result import Result
    from mpec.core.run import Run
    from mpec.equilibrium.traffic import Traffic
    from mpec.formats.instances import from_dict, read, write
    from mpec.formats.tables.frames import from_frames, from_networkx, to_frames, to_networkx
    from mpec.models import formulate, solve_formulation
    from mpec.plugins import load_plugin, register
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
    "load_plugin",
    "methods",
    "read",
    "register",
    "solve",
    "solve_formulation",
    "to_frames",
    "to_networkx",
    "verify",
    "write",
]

_HOMES = (
    "core.errors",
    "core.method",
    "catalogue",
    "plugins",
    "formats.instances",
    "core.result",
    "core.run",
    "comparison",
    "verification",
    "equilibrium.traffic",
    "formats.tables.frames",
    "models",
)


__getattr__, __dir__ = lazy_names(__name__, __all__, _HOMES, subpackages=["blocks", "experiments", "variants"])
