"""How families are named, and the options that they share."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mpec.core.errors import InputError

Size = Annotated[int, Field(ge=2, le=100_000)]
Side = Annotated[int, Field(ge=2, le=500)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]
Factor = Annotated[float, Field(gt=0, lt=1e9)]
Share = Annotated[float, Field(ge=0, le=1)]
Tolled = Annotated[int, Field(ge=0)]
Exponent = Annotated[float, Field(ge=1, le=100)]
Slack = Annotated[float, Field(gt=0, lt=1e9)]
# On the command line a list is written 1,2,3.
_commas = BeforeValidator(lambda value: value.split(",") if isinstance(value, str) else value)
Items = Annotated[list[Annotated[float, Field(gt=0, lt=1e9)]], _commas]
Shares = Annotated[list[Annotated[float, Field(gt=0, le=1)]], _commas, Field(min_length=1)]
Arcs = Annotated[list[str], _commas]


def by_name(*families: Callable[..., dict[str, Any]]) -> dict[str, Callable[..., dict[str, Any]]]:
    """A family has the name of its function, with hyphens."""
    return {family.__name__.replace("_", "-"): family for family in families}


def parse_arcs(arcs: list[str]) -> list[tuple[str, str]]:
    """Arcs written as TAIL>HEAD, for the gadgets, which add the nodes s and t."""
    ends = [[node.strip() for node in arc.split(">")] for arc in dict.fromkeys(arcs)]
    for nodes in ends:
        if len(nodes) != 2 or {"", "s", "t"} & set(nodes):
            raise InputError(f"arcs: expected TAIL>HEAD, with nodes other than s and t, not {'>'.join(nodes)!r}")
    return [(tail, head) for tail, head in ends]
