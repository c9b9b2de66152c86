"""A step's bound as a function of the tolls: a concave minorant of the cost. The proof rests on this file.

A step's inequality holds for all tolls, and not only for those of its box. It is a constant plus one concave function
of each toll. Each of those is tabulated at even points around the box, as a *profile*, and lies above its chords.
"""

from typing import NamedTuple

import numpy as np

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats
from mpec.equilibrium.cost_table import TEST_FLOW
from mpec.wardrop.strong_duality.controls import HIGH, LOW, Controls, Setting
from mpec.wardrop.strong_duality.link_terms import ROUNDING, least_term

_PIECES = 32
# The points reach this many widths of the step's box from its centre.
_REACH = 2.5

# The columns of a profile: its first point, the pieces in a unit of toll, its slopes before the first point and after
# the last, the toll and the value of its highest point, and from VALUES on its value at each point.
FIRST, DENSITY, SLOPE_BEFORE, SLOPE_AFTER, PEAK_TOLL, PEAK, VALUES = range(7)


class Minorants(NamedTuple):
    """For each minorant k, tolls τ cost at least bases[k] + Σ over controls c of profiles[k, c] at τ[c]."""

    bases: Floats
    profiles: Floats

    @classmethod
    def allocate(cls, most_bytes: float, control_count: int) -> "Minorants":
        columns = VALUES + _PIECES + 1
        count = max(1, int(most_bytes / (8 * columns * control_count)))
        return cls(np.empty(count), np.empty((count, control_count, columns)))


def profile_units(toll: float, cost: float) -> Floats:
    """The unit of each column of a profile, from those of tolls and of costs."""
    units = np.full(VALUES + _PIECES + 1, cost)
    units[[FIRST, PEAK_TOLL]] = toll
    units[DENSITY] = 1 / toll
    units[[SLOPE_BEFORE, SLOPE_AFTER]] = cost / toll
    return units


@kernel
def write_profiles(
    table: Floats, controls: Controls, box: Floats, theta: float, prices: Floats, flow: Floats, profiles: Floats
) -> None:
    """Each control's least term over 1 − θ, along its toll. The table, the prices and the flow are the step's."""
    for control, link in enumerate(controls.links):
        profile = profiles[control]
        centre = (box[LOW, control] + box[HIGH, control]) / 2
        reach = _REACH * (box[HIGH, control] - box[LOW, control])
        first = max(centre - reach, 0.0)
        spacing = (centre + reach - first) / _PIECES
        for point in range(_PIECES + 1):
            profile[VALUES + point] = _value(table, controls, link, first + point * spacing, theta, prices, flow)

        profile[FIRST] = first
        profile[DENSITY] = 1 / spacing
        # Before the first point, the chord from no toll serves.
        untolled = _value(table, controls, link, 0.0, theta, prices, flow)
        profile[SLOPE_BEFORE] = (profile[VALUES] - untolled) / first if first > 0.0 else 0.0
        # The toll's part of the term is τ · (θv − ω), and v is not negative.
        profile[SLOPE_AFTER] = -table[link, TEST_FLOW] / (1 - theta) * (1 + ROUNDING)
        highest = np.argmax(profile[VALUES:])
        profile[PEAK_TOLL] = first + highest * spacing
        profile[PEAK] = profile[VALUES + highest]


@inlined
def _value(
    table: Floats, controls: Controls, link: int, toll: float, theta: float, prices: Floats, flow: Floats
) -> float:
    setting = Setting(controls.capacities[link], toll)
    least = least_term(table, link, setting, theta, prices[link], flow[link], controls.most_utilised[link])
    size = abs(least.value) + (prices[link] + toll) * (least.flow + table[link, TEST_FLOW])
    return (least.value - ROUNDING * size) / (1 - theta)


@inlined
def height(profiles: Floats, minorant: int, control: int, toll: float) -> float:
    """A lower bound on the control's least term over 1 − θ, at a toll that is not negative."""
    beyond_first = toll - profiles[minorant, control, FIRST]
    if beyond_first <= 0.0:
        return profiles[minorant, control, VALUES] + profiles[minorant, control, SLOPE_BEFORE] * beyond_first
    position = beyond_first * profiles[minorant, control, DENSITY]
    if not position < _PIECES:
        beyond_last = (position - _PIECES) / profiles[minorant, control, DENSITY]
        return profiles[minorant, control, VALUES + _PIECES] + profiles[minorant, control, SLOPE_AFTER] * beyond_last
    piece = int(position)
    left = profiles[minorant, control, VALUES + piece]
    right = profiles[minorant, control, VALUES + piece + 1]
    return left + (position - piece) * (right - left)


@kernel
def least_on(minorants: Minorants, minorant: int, box: Floats) -> float:
    """The minorant's bound on a box. The true terms are concave, so each is least at an end of its range."""
    profiles = minorants.profiles
    least = minorants.bases[minorant]
    for control in range(box.shape[1]):
        at_low = height(profiles, minorant, control, box[LOW, control])
        at_high = height(profiles, minorant, control, box[HIGH, control])
        least += np.minimum(at_low, at_high)  # Unlike min, this passes a NaN on.
    return least
