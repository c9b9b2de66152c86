"""Figures of a results table. Each draws on the axes that it is given, or on new ones, and returns them.

A ratio against an unproven optimum is a stroke from its low end to its high one.
"""

from mpec.experiments.report.analysis.progress import with_trace
from mpec.experiments.report.figures.convergence import plot_convergence
from mpec.experiments.report.figures.epsilon import plot_epsilon, with_several_epsilons
from mpec.experiments.report.figures.profile import plot_profile
from mpec.experiments.report.figures.ratios import plot_ratios
from mpec.experiments.report.figures.routing_share import plot_routing_share, with_routing_share
from mpec.experiments.report.figures.sizes import plot_sizes
from mpec.experiments.report.figures.sweep import plot_sweep
from mpec.experiments.report.figures.targets import plot_targets

__all__ = [
    "plot_convergence",
    "plot_epsilon",
    "plot_profile",
    "plot_ratios",
    "plot_routing_share",
    "plot_sizes",
    "plot_sweep",
    "plot_targets",
    "with_routing_share",
    "with_several_epsilons",
    "with_trace",
]
