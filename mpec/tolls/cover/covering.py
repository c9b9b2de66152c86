"""Prove a level on a box by covering it with minorants: find a part that none covers, take a step there, and repeat.

The tolls on which a minorant reaches the level form about a ball, of which branching uses only the inscribed cube. In
five dimensions that is a ninth of the ball, so a cover takes far fewer steps than branching.
"""

import math
from collections.abc import Callable

import numpy as np

from mpec.core.run import Run
from mpec.core.sittings.sitting import Arrays
from mpec.core.types import Floats
from mpec.tolls.cover.minorants import Minorants, least_on, profile_units, write_profiles
from mpec.tolls.cover.uncovered_boxes import NONE, Parts, find_uncovered_box
from mpec.wardrop.strong_duality.bound import Bounder, Step
from mpec.wardrop.strong_duality.controls import HIGH, LOW, Controls
from mpec.wardrop.strong_duality.multipliers import Multipliers

# A box is split instead once a level has taken this many steps, in all or at one uncovered box.
_MOST_STEPS = 1000
_MOST_STEPS_AT_ONE_PLACE = 12
_MOST_BYTES = 400e6
# Each step counts for more than in branching, so its assignments get this share of the usual roughness.
_ROUGHNESS = 0.6

# The widths aim at a minorant that falls this share of the way to the level, from its box's centre to the corners.
_LOST_SHARE = 0.7
# They are multiplied by these powers of the ratio of aim to outcome, and change by at most this factor.
_SIZE_DAMPING = 0.2
_SHAPE_DAMPING = 0.15
_LARGEST_FACTOR = 1.25
# From one level to the next, they go as this power of the gap.
_GAP_POWER = 0.7
# They shrink by this factor for each further step at one uncovered box.
_SHRINKING = 0.85
# A range that loses nothing would grow for ever. None is wider than this multiple of the highest toll.
_WIDEST = 2.0
_TINY = 1e-12


def next_level(bound: float, run: Run) -> float:
    """Each level halves the gap, and the last is the cutoff. So all boxes are raised to the same levels."""
    cutoff = run.cutoff
    objective = run.objective
    if not bound < cutoff < objective:
        return cutoff
    last_gap = objective - cutoff
    # The quarter keeps a bound that lies on a level from being given that level again.
    levels_after = math.floor(math.log2((objective - bound) / last_gap) - 0.25)
    if levels_after <= 0:
        return cutoff
    return objective - last_gap * 2**levels_after


class Cover:
    """One process's minorants, which serve all its boxes and levels. Once they fill their memory, it starts anew."""

    def __init__(self, bounder: Bounder, controls: Controls, run: Run, try_design: Callable[[Floats], None]) -> None:
        self._bounder = bounder
        self._controls = controls
        self._run = run
        self._try_design = try_design

        self._minorants = Minorants.allocate(_MOST_BYTES, len(controls.links))
        self._count = 0
        self._unshared: list[int] = []
        # For each minorant: the widths that it proposes for a step beside it, and the gap for which it was made.
        self._widths = np.empty((len(self._minorants.bases), len(controls.links)))
        self._gaps = np.empty(len(self._minorants.bases))

    def reaches(
        self, level: float, box: Floats, start: Multipliers, between_steps: Callable[[], None] | None = None
    ) -> bool:
        """Whether the minorants, with new ones as needed, show that no design of the box costs less than the level.

        No range may be uncapped. `start` are multipliers for the whole box. `between_steps` may add minorants.
        """
        run = self._run
        most_minorants = len(self._minorants.bases)
        if self._count + _MOST_STEPS > most_minorants:
            self._count = 0
            self._unshared.clear()
        gap = max(run.objective - level, _TINY)
        parts = Parts.of(box)
        top = 0
        step_box = box
        widths = np.maximum(box[HIGH] - box[LOW], _TINY)
        uncovered_box = None
        steps_at_uncovered_box = 0

        for _ in range(min(_MOST_STEPS, most_minorants)):
            widest = widths if steps_at_uncovered_box > 1 else np.full(len(widths), np.inf)
            top, best_minorant = find_uncovered_box(
                self._minorants, self._widths, self._count, parts, top, level, widest
            )
            if top == NONE:
                return True

            if uncovered_box is not None and _lies_in(parts.boxes[top], uncovered_box):
                # The last step was too wide to cover this part, or else a better design lies there.
                steps_at_uncovered_box += 1
                widths = widths * _SHRINKING
                self._try_design(uncovered_box.mean(axis=0))
            else:
                steps_at_uncovered_box = 1
                if best_minorant != NONE:
                    widths = self._widths[best_minorant] * (gap / self._gaps[best_minorant]) ** _GAP_POWER
            if steps_at_uncovered_box > _MOST_STEPS_AT_ONE_PLACE or level > run.cutoff or not run.remaining:
                return False

            uncovered_box = parts.boxes[top].copy()
            last_centre = step_box.mean(axis=0)
            step_box = _box_around(uncovered_box.mean(axis=0), widths)
            start = start._replace(amounts=start.amounts + step_box.mean(axis=0) - last_centre)
            step = self._bounder.step(step_box, start, level, _ROUGHNESS * gap / run.objective)
            if not step.bound > -np.inf:
                return False
            self._add_minorant(step, step_box, level, gap)
            start = step.following
            if between_steps:
                between_steps()
        return False

    def new_minorants(self) -> Arrays | None:
        """Those that this cover has made since the last call, in the units of the user's instance."""
        rows, self._unshared = self._unshared, []
        return {name: table[rows] * unit for name, (table, unit) in self._tables().items()} if rows else None

    def add_minorants(self, minorants: Arrays) -> None:
        """Those of another cover, as far as they fit."""
        count = max(min(len(minorants["bases"]), len(self._gaps) - _MOST_STEPS - self._count), 0)
        for name, (table, unit) in self._tables().items():
            table[self._count : self._count + count] = minorants[name][:count] / unit
        self._count += count

    def _tables(self) -> dict[str, tuple[Floats, Floats | float]]:
        """Each has a row for each minorant, and comes with its unit."""
        cost = self._run.units.cost
        toll = cost / self._run.units.flow
        return {
            "bases": (self._minorants.bases, cost),
            "profiles": (self._minorants.profiles, profile_units(toll, cost)),
            "widths": (self._widths, toll),
            "gaps": (self._gaps, cost),
        }

    def _add_minorant(self, step: Step, box: Floats, level: float, gap: float) -> None:
        """Of the step that the bounder has just taken."""
        minorant = self._count
        self._count += 1
        self._unshared.append(minorant)
        pricing = self._bounder.pricing
        profiles = self._minorants.profiles[minorant]
        self._minorants.bases[minorant] = step.base
        write_profiles(pricing.table, self._controls, box, step.theta, pricing.cost, pricing.flow, profiles)

        centre = box.mean(axis=0)
        at_centre = least_on(self._minorants, minorant, np.array([centre, centre]))
        self._widths[minorant] = _proposed_widths(box, step, at_centre, level)
        self._gaps[minorant] = gap


def _lies_in(inner: Floats, outer: Floats) -> bool:
    return bool((inner[LOW] >= outer[LOW]).all() and (inner[HIGH] <= outer[HIGH]).all())


def _box_around(tolls: Floats, widths: Floats) -> Floats:
    low = np.maximum(tolls - widths / 2, 0.0)
    return np.array([low, low + widths])


def _proposed_widths(box: Floats, step: Step, at_centre: float, level: float) -> Floats:
    """The widths of the box for the next step near this one.

    A step chooses λ to suit its box. A wide box gives a small λ, and so a minorant that is flat but far below the true
    cost. A narrow box gives a large λ, and a minorant that is tight at the centre but falls steeply. `size` scales all
    widths towards the balance that covers most. `shape` moves them so that all ranges cause the same error.
    """
    lost = max(at_centre - step.bound, _TINY)
    size = (_LOST_SHARE * max(at_centre - level, 0.0) / lost) ** _SIZE_DAMPING
    errors = np.fmax(step.errors, _TINY)
    shape = (errors.mean() / errors) ** _SHAPE_DAMPING
    widths = (box[HIGH] - box[LOW]) * _limited(size) * _limited(shape)
    return np.clip(widths, _TINY, _WIDEST * box[HIGH].max())


def _limited(factor: Floats | float) -> Floats:
    return np.clip(factor, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
