"""Instances, suites, reports and the command line.

Each name is imported at its first use, so that the command line starts quickly.
"""

from typing import TYPE_CHECKING

from mpec.lazy import lazy_names

if TYPE_CHECKING:
    from mpec.experiments.instances import generate, load
    from mpec.experiments.instances.sets import freeze
    from mpec.experiments.report.drawing.network import plot_network
    from mpec.experiments.report.figures import (
        plot_convergence,
        plot_epsilon,
        plot_profile,
        plot_ratios,
        plot_routing_share,
        plot_sizes,
        plot_sweep,
        plot_targets,
    )
    from mpec.experiments.report.standard import write_report
    from mpec.experiments.runner.results import read_results
    from mpec.experiments.runner.running import run_suite
    from mpec.experiments.search.worst import find_worst_case

__all__ = [
    "find_worst_case",
    "freeze",
    "generate",
    "load",
    "plot_convergence",
    "plot_epsilon",
    "plot_network",
    "plot_profile",
    "plot_ratios",
    "plot_routing_share",
    "plot_sizes",
    "plot_sweep",
    "plot_targets",
    "read_results",
    "run_suite",
    "write_report",
]

__getattr__, __dir__ = lazy_names(
    "mpec.experiments",  # In a checkout, this file also answers to its earlier name, `experiments`.
    __all__,
    (
        "instances",
        "instances.sets",
        "runner.results",
        "runner.running",
        "report.drawing.network",
        "report.figures",
        "report.standard",
        "search.worst",
    ),
)
