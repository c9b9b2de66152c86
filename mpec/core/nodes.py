"""What a node, or a link's id, is: a whole number or a name."""

import re
from numbers import Integral
from typing import Annotated

from pydantic import BeforeValidator

_WHOLE_NUMBER = re.compile(r"(0|-?[1-9][0-9]{0,30})(\.0+)?")


def one_spelling(node: object) -> int | str:
    """1, 1.0 and "1" are one node: JSON keys and spreadsheets do not keep them apart."""
    if isinstance(node, str) and node.strip():
        number = _WHOLE_NUMBER.fullmatch(node)
        return int(number[1]) if number else node
    if isinstance(node, Integral) and not isinstance(node, bool):
        return int(node)
    if isinstance(node, float) and node.is_integer():
        return int(node)
    raise ValueError(f"a node must be a whole number or a name, not {node!r:.40}")


def _link_id(name: object) -> int | str:
    try:
        return one_spelling(name)
    except ValueError:
        raise ValueError(f"an id must be a whole number or a name, not {name!r:.40}") from None


LinkId = Annotated[int | str, BeforeValidator(_link_id)]
Node = Annotated[int | str, BeforeValidator(one_spelling)]
