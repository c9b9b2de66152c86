"""The search for an uncovered box: a part of a box on which no minorant reaches a level. It needs no assignment.

The box is halved again and again, depth first. A part is done once `least_on` shows that one minorant covers it. The
rest of this file only decides which minorants are asked, and where the next step is taken.
"""

from typing import NamedTuple

import numpy as np

from mpec.core.compiled import inlined, kernel
from mpec.core.types import Floats, Indices
from mpec.tolls.cover.minorants import PEAK, PEAK_TOLL, Minorants, height, least_on
from mpec.wardrop.strong_duality.controls import HIGH, LOW

NONE = -1

_MOST_PARTS = 200
_MOST_LISTED = 8000
# A part counts as an uncovered box once its ranges are this share of the widths that a step there would have.
_FINEST = 0.06


class Parts(NamedTuple):
    """A stack of the parts that are not yet covered. Each lists the minorants that reach the level somewhere on it."""

    boxes: Floats
    seen: Indices
    """How many of all minorants it has looked at."""
    counts: Indices
    minorants: Indices
    floors: Floats
    ceilings: Floats
    """About the least and the most of each listed minorant on the part."""

    @classmethod
    def of(cls, box: Floats) -> "Parts":
        shape = (_MOST_PARTS, _MOST_LISTED)
        boxes = np.tile(box, (_MOST_PARTS, 1, 1))
        seen = np.zeros(_MOST_PARTS, np.int64)
        return cls(boxes, seen, seen.copy(), np.empty(shape, np.int32), np.empty(shape), np.empty(shape))


@kernel
def find_uncovered_box(
    minorants: Minorants, widths: Floats, minorant_count: int, parts: Parts, top: int, level: float, widest: Floats
) -> tuple[int, int]:
    """Go on from the part `top` of the stack. Returns the uncovered part and its best minorant.

    The part is NONE if all are covered, and the minorant is NONE if none reaches the level anywhere on the part.
    `widths` are those that each minorant proposes for a step beside it, but none is to be above `widest`.
    """
    while top != NONE:
        box = parts.boxes[top]
        _list_new_minorants(minorants, minorant_count, parts, top, level)
        if parts.counts[top] == 0:
            return top, NONE
        best = np.argmax(parts.floors[top, : parts.counts[top]])
        minorant = parts.minorants[top, best]
        if parts.floors[top, best] >= level and least_on(minorants, minorant, box) >= level:
            top -= 1
            continue
        control = _range_to_halve(minorants.profiles, minorant, box, widths, widest)
        if control == NONE or top + 1 == _MOST_PARTS:
            return top, minorant
        _halve(minorants.profiles, parts, top, control, level)
        top += 1
    return NONE, NONE


@inlined
def _list_new_minorants(minorants: Minorants, minorant_count: int, parts: Parts, part: int, level: float) -> None:
    profiles = minorants.profiles
    boxes = parts.boxes
    for minorant in range(parts.seen[part], minorant_count):
        floor = ceiling = minorants.bases[minorant]
        for control in range(boxes.shape[2]):
            least, most = _extremes(profiles, minorant, control, boxes[part, LOW, control], boxes[part, HIGH, control])
            floor += least
            ceiling += most
        if ceiling >= level:
            _list(parts, part, minorant, floor, ceiling)
    parts.seen[part] = minorant_count


@inlined
def _list(parts: Parts, part: int, minorant: int, floor: float, ceiling: float) -> None:
    """In a full list, the minorant takes the place of an arbitrary other."""
    list_size = parts.minorants.shape[1]
    place = parts.counts[part] if parts.counts[part] < list_size else minorant % list_size
    parts.minorants[part, place] = minorant
    parts.floors[part, place] = floor
    parts.ceilings[part, place] = ceiling
    parts.counts[part] = min(parts.counts[part] + 1, list_size)


@inlined
def _extremes(profiles: Floats, minorant: int, control: int, low: float, high: float) -> tuple[float, float]:
    at_low = height(profiles, minorant, control, low)
    at_high = height(profiles, minorant, control, high)
    if low <= profiles[minorant, control, PEAK_TOLL] <= high:
        return min(at_low, at_high), profiles[minorant, control, PEAK]
    return min(at_low, at_high), max(at_low, at_high)


@inlined
def _range_to_halve(profiles: Floats, minorant: int, box: Floats, widths: Floats, widest: Floats) -> int:
    """The one along which the minorant falls most from the middle to an end. NONE if all are narrow."""
    chosen = NONE
    largest_fall = -np.inf
    for control in range(box.shape[1]):
        low = box[LOW, control]
        high = box[HIGH, control]
        if high - low > _FINEST * min(widths[minorant, control], widest[control]):
            fall = (
                height(profiles, minorant, control, (low + high) / 2)
                - _extremes(profiles, minorant, control, low, high)[0]
            )
            if fall > largest_fall:
                chosen = control
                largest_fall = fall
    return chosen


@inlined
def _halve(profiles: Floats, parts: Parts, part: int, control: int, level: float) -> None:
    """Leave the upper half in the part's place, and put the lower half on top."""
    boxes = parts.boxes
    low = boxes[part, LOW, control]
    high = boxes[part, HIGH, control]
    middle = (low + high) / 2
    for other in range(boxes.shape[2]):
        boxes[part + 1, LOW, other] = boxes[part, LOW, other]
        boxes[part + 1, HIGH, other] = boxes[part, HIGH, other]
    boxes[part + 1, HIGH, control] = middle
    boxes[part, LOW, control] = middle
    parts.seen[part + 1] = parts.seen[part]

    listed = parts.minorants
    floors = parts.floors
    ceilings = parts.ceilings
    upper_count = lower_count = 0
    for place in range(parts.counts[part]):
        minorant = listed[part, place]
        at_low = height(profiles, minorant, control, low)
        at_middle = height(profiles, minorant, control, middle)
        at_high = height(profiles, minorant, control, high)
        peak_toll = profiles[minorant, control, PEAK_TOLL]
        peak = profiles[minorant, control, PEAK]
        lower_most = peak if low <= peak_toll <= middle else max(at_low, at_middle)
        upper_most = peak if middle <= peak_toll <= high else max(at_middle, at_high)
        floor = floors[part, place] - min(at_low, at_high)
        ceiling = ceilings[part, place] - max(lower_most, upper_most)

        # Each minorant is written, and one that is too low is written over: a branch would often be mispredicted.
        listed[part + 1, lower_count] = minorant
        floors[part + 1, lower_count] = floor + min(at_low, at_middle)
        ceilings[part + 1, lower_count] = ceiling + lower_most
        lower_count += ceiling + lower_most >= level
        listed[part, upper_count] = minorant
        floors[part, upper_count] = floor + min(at_middle, at_high)
        ceilings[part, upper_count] = ceiling + upper_most
        upper_count += ceiling + upper_most >= level
    parts.counts[part] = upper_count
    parts.counts[part + 1] = lower_count
