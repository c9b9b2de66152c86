"""Words in messages: help with one that was not recognised, and lists of them."""

import difflib
from collections.abc import Iterable


def nearest(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    by_lower = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(str(word).strip().lower(), by_lower, n=1)
    if matches:
        return f"did you mean {by_lower[matches[0]]!r}?"
    if by_lower:
        return f"choose from {', '.join(by_lower.values())}"
    return "there are none"


def listed(words: Iterable[str]) -> str:
    """As in "a, b and c"."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
