"""Methods are compared only on the same instances. A block is such a set of instances, with its methods."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

KEYS = ["problem", "group", "latency_class", "scope"]


class Block(NamedTuple):
    """Instances of one group and latency class, with the methods that ran on every one of them."""

    keys: dict[str, str]
    rows: pd.DataFrame
    skipped: pd.Series
    """For each method, the instances of the group and class to which it does not apply."""

    @property
    def shared(self) -> pd.DataFrame:
        """The rows of the instances on which every run has a design. A method that never has one is not counted."""
        rows = self.rows
        designs = rows[rows["objective"].notna().groupby([rows["instance"], rows["method"]]).transform("all")]
        return designs[designs.groupby("instance")["method"].transform("nunique") == designs["method"].nunique()]


def in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """With the methods in the user's order, if the rows have a `rank`."""
    return rows.sort_values("rank", kind="stable") if "rank" in rows else rows


def instances_of_methods(rows: pd.DataFrame) -> dict[str, frozenset[str]]:
    """Those on which each method ran, with the methods in the order of the suite or of the user."""
    ran = rows[rows["status"] != "skipped"].groupby("method")["instance"]
    reach = {method: frozenset(own) for method, own in ran}
    return {method: reach[method] for method in in_order(rows)["method"].unique() if method in reach}


def blocks(results: pd.DataFrame) -> Iterator[Block]:
    """A method that applies to only some instances gets a block of those, in which the others appear again.

    The block of the first method comes first, and then the larger ones.
    """
    for keys, every in results.groupby(KEYS[:-1], sort=False):
        reach = instances_of_methods(every)
        is_skipped = every["status"] == "skipped"
        rows = every[~is_skipped]
        skipped = every["instance"].where(is_skipped).groupby(every["method"]).nunique()
        total = rows["instance"].nunique()
        scopes = list(dict.fromkeys(reach.values()))
        for scope in [*scopes[:1], *sorted(scopes[1:], key=len, reverse=True)]:
            methods = [method for method, own in reach.items() if own >= scope]
            narrowest = next(method for method in methods if reach[method] == scope)
            verb = "applies" if len(scope) + skipped[narrowest] >= total else "ran"
            words = "" if len(scope) == total else f"where {narrowest} {verb}"
            own = rows[rows["instance"].isin(scope) & rows["method"].isin(methods)]
            yield Block(dict(zip(KEYS, [*keys, words], strict=True)), in_order(own), skipped)


def label(group: str, latency_class: str, scope: str = "") -> str:
    return ", ".join(filter(None, [group, "" if latency_class in group.split() else latency_class, scope]))
