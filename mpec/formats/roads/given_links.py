"""The links that a user allows to be tolled or widened: from a list, or by one of the toll paper's rules."""

import logging
from collections.abc import Collection
from typing import Annotated, Any

from pydantic import BeforeValidator

from mpec.core.errors import InputError, RejectedDesignError
from mpec.core.instance import Instance, Link
from mpec.core.link_names import LinkNames
from mpec.formats.roads.network import Data
from mpec.tolls.instance import Tolls
from mpec.tolls.rules import Rule, rank_links

_log = logging.getLogger(__name__)


def _as_list(value: object) -> object:
    if isinstance(value, str):
        return [name.strip() for name in value.split(",") if name.strip()]
    return [value] if isinstance(value, int) else value


# Links by their indices, their ids or their ends: "3,7", "id=12,L4", "1->2,4->5", or [3, (4, 5)].
LinkList = Annotated[list[Any], BeforeValidator(_as_list)]


class _Outline(Instance):
    """As much of an instance as it takes to name its links."""

    problem: str = ""
    directed: bool


def listed(data: Data, names: LinkList, option: str) -> set[int]:
    """The numbers of the named links."""
    ends = [Link.model_validate({key: link.get(key) for key in ("id", "from", "to")}) for link in data["links"]]
    link_names = LinkNames(_Outline(links=ends, directed=data.get("directed", True)))
    numbering = link_names.numbering(names)
    if numbering == "doubtful":
        _log.warning("%s: %s. It is read as the index; for an id, write id=7", option, link_names.doubt(names))
    try:
        return {index for name in names for index in link_names.by_key(name, numbering)}
    except RejectedDesignError as error:
        raise InputError(f"{option}: {error}") from None


def by_rule(network: Tolls, rule: Rule, count: int) -> set[int]:
    """The rule's first links among those that are tollable in this network."""
    chosen = rank_links(network, rule)[:count].tolist()
    if len(chosen) < count:
        _log.warning("Only %d links carry more than at the system optimum, so the rule picks no more", len(chosen))
    return set(chosen)


def marked(links: list[Data], mark: str, chosen: Collection[int]) -> list[Data]:
    """The links, of which just the chosen ones have the mark `tollable` or `widenable`."""
    return [link | {mark: number in chosen} for number, link in enumerate(links)]
