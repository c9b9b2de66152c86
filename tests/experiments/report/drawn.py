"""Reads back what a figure shows."""

import math

import numpy as np


def curve(axes, label):
    """The points of the one line with this label."""
    (line,) = (line for line in axes.lines if line.get_label() == label)
    return np.array(line.get_xydata())


def labels(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def points(line):
    """Those that show, in order."""
    return np.array(sorted((x, y) for x, y in line.get_xydata() if np.isfinite([x, y]).all()))


def strokes(collection):
    """Those that have a length, each as x, y, x, y."""
    segments = [tuple(segment.ravel()) for segment in collection.get_segments() if len(segment) == 2]
    return np.array(sorted(segment for segment in segments if segment[:2] != segment[2:]))


def step_at(steps, place):
    """The height of a staircase just right of this place. ∞ where nothing is drawn."""
    heights = [y for x, y in steps if x <= place]
    return heights[-1] if heights and not math.isnan(heights[-1]) else math.inf


def band_at(collection, place):
    """The lower and upper edge of a filled area at a place between two corners. None where there is none."""
    heights = []
    for path in collection.get_paths():
        corners = path.vertices
        for (left, start), (right, end) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
            if min(left, right) < place < max(left, right):
                heights.append(start + (end - start) * (place - left) / (right - left))
    return (min(heights), max(heights)) if heights else None
