"""The search of `potential` over built links and sizes, done again (docs/checker.md).

A design's resistance is the energy Σ |f|^(r+1) / y^r of its own unit flow f, which has no cycle. So for any λ ≥ 0,

    cost  ≥  Σ over links of [ fixed cost + price · y + λ · |f|^(r+1) / y^r ]  −  λ · max_resistance.

A step bounds each bracket from below by tangents, and then the sum over all such flows: by a shortest path if each
link has one tangent, and node by node if it has one for each cell of a grid.
"""

import numpy as np

from mpec.certificates.advice import ask
from mpec.certificates.arithmetic.intervals import Array, Interval, proven
from mpec.certificates.format import Certificate, InvalidError
from mpec.certificates.instances import InstanceData
from mpec.certificates.potential.grid_flows import SharedCosts, add_down
from mpec.certificates.potential.pipes import CLOSED, Pipes
from mpec.certificates.trees.option_tree import Choices, OptionTree, StepBounds
from mpec.certificates.untrusted.cell_tangents import cell_utilisations

KIND = "potential-search"
PROBLEMS = ("potential",)

_FINEST_GRID = 256
# Within this, no sum of table entries overflows.
_LARGEST_ENTRY = 1e250


def confirmed_bound(instance: InstanceData, certificate: Certificate) -> float:
    """Bound every step of the search, and take the least over its leaves."""
    pipes = Pipes(instance)
    link_count = len(pipes.prices)
    tree = OptionTree(certificate, pipes.useful_options())
    resistance_prices = certificate.reals("resistance_price", tree.step_count)
    grids = certificate.integers("grid", tree.step_count)
    if (grids > _FINEST_GRID).any():
        raise InvalidError(f"a grid has more than {_FINEST_GRID} steps")
    utilisations = certificate.link_rows("utilisations", int((grids == 0).sum()), link_count)
    utilisation_row = np.cumsum(grids == 0) - 1
    shift_rows = np.where(grids > 0, 2 * grids + 1, 0)
    shifts = certificate.link_rows("shifts", int(shift_rows.sum()), link_count, is_signed=True)
    shift_ends = np.cumsum(shift_rows)
    ends = np.array([[pipes.network.number_of(link[end]) for end in ("from", "to")] for link in instance["links"]])

    def bound_step(step: int, is_allowed: Array, ruled_out: Choices) -> StepBounds:
        price = resistance_prices[step]
        if grids[step] == 0:
            return by_path(pipes, is_allowed, ruled_out, price, utilisations[utilisation_row[step]])
        own_shifts = shifts[shift_ends[step] - shift_rows[step] : shift_ends[step]].T
        return by_node(pipes, ends, is_allowed, ruled_out, price, own_shifts)

    return tree.least_bound(bound_step)


def by_path(pipes: Pipes, is_allowed: Array, ruled_out: Choices, price: float, utilisations: Array) -> StepBounds:
    """(Path) Σ slope · |f| is at least the shortest path under the slopes, on the links that may be built."""
    links = np.arange(len(is_allowed))[:, None]
    options = np.arange(is_allowed.shape[1])
    intercepts, slopes = pipes.tangents(links, options, price, utilisations[:, None])
    least_intercepts = np.where(is_allowed, intercepts, np.inf).min(axis=1)
    may_build = is_allowed[:, CLOSED + 1 :].any(axis=1)
    (path,) = pipes.network.distances(np.where(may_build, slopes[:, 0], np.inf))
    if path == np.inf:
        return _everywhere(np.inf, ruled_out)
    whole = Interval(least_intercepts).sum() + path - Interval(price) * pipes.max_resistance
    with_option = whole - least_intercepts[ruled_out.links] + intercepts[ruled_out]
    return StepBounds(float(proven(whole.low)), proven(with_option.low))


def by_node(
    pipes: Pipes, ends: Array, is_allowed: Array, ruled_out: Choices, price: float, shifts: Array
) -> StepBounds:
    """(Grid) Some flow in multiples of 1/K costs no more, by the tables, than the design's own flow does.

    Each link's flow stays in its cell, on which the table's chord is linear. Those flows form a network polytope
    whose corners are such multiples. They have no cycle either, since no link's direction changes.
    """
    tables = option_tables(pipes, is_allowed, price, shifts.shape[1] // 2)
    if tables.min() < -_LARGEST_ENTRY or np.abs(shifts).max() > _LARGEST_ENTRY:
        return _everywhere(-np.inf, ruled_out)
    shared = SharedCosts(pipes.network, ends[:, 0], _both_ways(tables.min(axis=1)), shifts)
    least_by_node = shared.least_by_node()
    if (least_by_node == np.inf).any():
        return _everywhere(np.inf, ruled_out)
    whole = Interval(least_by_node).sum() - Interval(price) * pipes.max_resistance

    # With its option known, a link and its two ends are minimised together. A link that cannot open gains nothing.
    gains = np.zeros(len(ruled_out.links))
    for index, (link, option) in enumerate(zip(*ruled_out, strict=True)):
        if pipes.limits[link].any():
            tail, head = ends[link]
            others = add_down(shared.without(tail, link), shared.without(head, link)[::-1])
            together = add_down(others, _both_ways(tables[link, option])).min()
            gains[index] = (Interval(together) - least_by_node[tail] - least_by_node[head]).low
    return StepBounds(float(proven(whole.low)), proven((whole + gains).low))


def option_tables(pipes: Pipes, is_allowed: Array, price: float, steps: int) -> Array:
    """(Cell) By link, option and multiple of 1/K: numbers whose chords lie below the option's bracket.

    Each cell has a tangent, and each multiple takes the lower of its two cells. A closed link carries nothing.
    """
    links, options = np.nonzero(is_allowed & (pipes.limits > 0))
    pipe = (pipes.prices[links], pipes.limits[links, options], pipes.exponent, pipes.max_resistance)
    utilisations = ask(cell_utilisations, *pipe, price, steps, shape=(len(links), steps))
    intercepts, slopes = pipes.tangents(links[:, None], options[:, None], price, np.fmax(utilisations, 0.0))
    flows = (Interval(np.arange(steps + 1)) / steps).positive_part().low
    entries = np.full((len(links), steps + 1), _LARGEST_ENTRY)
    entries[:, :-1] = np.minimum(entries[:, :-1], proven((Interval(slopes) * flows[:-1] + intercepts).low))
    entries[:, 1:] = np.minimum(entries[:, 1:], proven((Interval(slopes) * flows[1:] + intercepts).low))

    tables = np.full((*is_allowed.shape, steps + 1), np.inf)
    tables[links, options] = entries
    tables[is_allowed[:, CLOSED], CLOSED, 0] = 0.0
    return tables


def _both_ways(tables: Array) -> Array:
    """For the flows from −1 to 1, from those from 0 to 1."""
    return np.concatenate([tables[..., :0:-1], tables], axis=-1)


def _everywhere(bound: float, ruled_out: Choices) -> StepBounds:
    return StepBounds(bound, np.full(len(ruled_out.links), bound))
