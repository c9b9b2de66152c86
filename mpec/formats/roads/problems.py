"""The problems that can be posed on a road network, whatever files it came from."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mpec.core.errors import InputError, UnroutableError
from mpec.core.files.spelling import nearest
from mpec.core.instance import Instance, Node
from mpec.core.link_names import link_name
from mpec.core.options import check_options, options_of, split_options
from mpec.core.types import Amount, Mask
from mpec.expansion.levels import threshold_cost
from mpec.formats.columns import MARKS
from mpec.formats.design_columns import refuse_design_columns
from mpec.formats.instances import from_dict
from mpec.formats.roads import given_links
from mpec.formats.roads.factors import Factors
from mpec.formats.roads.given_links import LinkList
from mpec.formats.roads.network import Data, Network, Places, Reading
from mpec.formats.tntp.networks import read_network
from mpec.problems import problem_named
from mpec.tolls.instance import Tolls
from mpec.tolls.rules import Rule

Exponent = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=0)]

_INDEXED_MESSAGE = re.compile(r": (?P<key>links|trips)\[(?P<index>\d+)\][.:] ?(?P<cause>.*)", re.DOTALL)

_log = logging.getLogger(__name__)


def import_tntp(
    net: str | Path,
    trips: str | Path,
    nodes: str | Path | None,
    problem: str,
    through_zones: bool,
    options: Mapping[str, Any],
) -> Instance:
    return pose_on(read_network(net, trips, nodes, options), problem, through_zones, options)


def pose_on(network: Network, problem: str, through_zones: bool, options: Mapping[str, Any]) -> Instance:
    """`options` are those with which the network was read, the factors, and those of the problem's function below."""
    problem_named(problem)
    refuse_design_columns(network.unread, problem)
    data = {"problem": problem, "links": network.links, **network.keys}
    if problem == "potential" and not network.trips:
        data |= _pipes(**other_options(network.how, _pipes, "importing potential", options))
        if network.zones:
            data["no_through"] = network.zones
        return build(data, network.source, network.places)
    if (pose := _PROBLEMS.get(problem)) is None:
        raise InputError(f"{network.source}: a road network poses {', '.join(_PROBLEMS)}, but not {problem}")
    if problem == "dndp":
        data["links"] = network.links_with_costs()
    given_factors, options = split_options(Factors, options)
    factors = Factors(**check_options(Factors, "importing", given_factors))
    options = other_options(network.how, pose, f"importing {problem}", options, also_known=options_of(Factors))
    if network.how.unroutable == "drop":
        network.require_routes(_can_open(network, problem, options), through_zones)
    data["trips"] = [factors.trip(trip) for trip in network.trips]
    data["links"] = [factors.link(link) for link in data["links"]]
    data["no_through"] = network.no_through(through_zones)
    try:
        changes = _posed(pose, data, options, network.source)
        return build(data | changes, network.source, network.places)
    except InputError as error:
        # The instance looks for routes anyway, so only a failure pays for a second search, which finds the cause.
        if "there is no route" in str(error):
            network.require_routes(_can_open(network, problem, options), through_zones)
        raise


def _posed(pose: Callable[..., Data], data: Data, options: Data, source: str) -> Data:
    """The keys that a problem's function adds or replaces."""
    try:
        return pose(data, **options)
    except (UnroutableError, InputError) as error:
        raise InputError(f"{source}: {error}") from None


def other_options(
    how: Reading, function: Callable[..., Any], owner: str, options: Mapping[str, Any], also_known: Iterable[str] = ()
) -> Data:
    """The options that are not for reading. Raises InputError unless the function takes them all."""
    _, not_for_reading = split_options(type(how), options)
    own, unknown = split_options(function, not_for_reading)
    for key in unknown:
        known = [*options_of(function), *options_of(type(how)), *also_known]
        raise InputError(f"{owner} has no option {key!r}; {nearest(key, known)}")
    return check_options(function, owner, own)


def _can_open(network: Network, problem: str, options: Mapping[str, Any]) -> Mask:
    """For each link, whether it has capacity or can be given some."""

    def can_open(link: Data) -> bool:
        if any(level.get("capacity") for level in link.get("levels", [link])):
            return True
        if problem not in ("cndp", "budgeted-cndp") or link.get("max_added", options.get("max_added")) == 0:
            return False
        return _price(link, options.get("price")) is not None

    return np.array([can_open(link) for link in network.links])


def build(data: Data, source: str, places: Places) -> Instance:
    """As `from_dict`, but a message names the row of a link or an OD pair in place of its index."""
    try:
        return from_dict(data, source=source)
    except InputError as error:
        entry = _INDEXED_MESSAGE.match(str(error).removeprefix(source))
        if entry is None:
            raise
        rows = places.get(entry["key"], ())
        index = int(entry["index"])
        if index >= len(rows):
            raise
        raise InputError(f"{rows[index]}: {entry['cause']}") from None


def _price(link: Data, common_price: float | None) -> float | None:
    """A common price replaces the file's own. Capacity is of no use to a link whose latency is constant."""
    if link.get("widenable") is False:
        return None
    if common_price is None:
        return link.get("price")
    return None if link["latency"].is_constant else common_price


def _cndp(
    data: Data,
    *,
    price: Amount | None = None,
    existing: bool = False,
    widenable: Count | None = None,
    widenable_links: LinkList | None = None,
    rule: Rule | None = None,
    max_added: Amount | None = None,
    price_power: Exponent = 1.0,
    max_widened: Count | None = None,
) -> Data:
    """Links that can be widened start from no capacity, unless it is `existing`, or only some can be widened."""
    links = data["links"]
    if widenable_links is not None:
        links = _with_widenable(data, widenable_links, price)
    if price is None and not any("price" in link for link in links):
        raise InputError("the links have no column of prices, so capacity needs a price (--price)")
    keeps_capacity = existing or widenable is not None or price is None or any("widenable" in link for link in links)
    priced = {index for index, link in enumerate(links) if _price(link, price) is not None}
    if rule is not None:
        if widenable is None:
            raise InputError("a rule needs the number of links to pick (--widenable)")
        candidates = given_links.marked(links, "tollable", priced)
        priced = given_links.by_rule(_as_tolls(data | {"links": candidates}), rule, widenable)
    elif widenable is not None:
        ranked = [index for index in _most_congested(data) if index in priced]
        priced = set(ranked[:widenable])

    posed = []
    for index, link in enumerate(links):
        entry = {key: value for key, value in link.items() if key not in MARKS} | {"price": None}
        if index in priced:
            entry["price"] = _price(link, price)
            entry["capacity"] = link.get("capacity", 0.0) if keeps_capacity else 0.0
            entry["max_added"] = link.get("max_added", max_added)
        elif link.get("price") is not None or "widenable" in link:
            entry.pop("max_added", None)
        posed.append(entry)
    return {"links": posed, "price_power": price_power, "max_widened": max_widened}


def _with_widenable(data: Data, names: LinkList, common_price: float | None) -> list[Data]:
    """The links, of which just the named ones are marked as widenable."""
    chosen = given_links.listed(data, names, "widenable_links")
    for number in sorted(chosen):
        if common_price is None and data["links"][number].get("price") is None:
            name = link_name(number, data["links"][number].get("id"))
            raise InputError(f"widenable_links: {name} has no price in the file; give one with --price")
    return given_links.marked(data["links"], "widenable", chosen)


def _budgeted_cndp(
    data: Data,
    *,
    budget: Amount | None = None,
    price: Amount | None = None,
    widenable: Count | None = None,
    widenable_links: LinkList | None = None,
    rule: Rule | None = None,
    max_added: Amount | None = None,
    price_power: Exponent = 1.0,
    max_widened: Count | None = None,
) -> Data:
    if budget is None and max_added is None and not any("max_added" in link for link in data["links"]):
        raise InputError("budgeted-cndp needs a limit: --budget, --max-added or both")
    posed = _cndp(
        data,
        price=price,
        existing=True,
        widenable=widenable,
        widenable_links=widenable_links,
        rule=rule,
        max_added=max_added,
        price_power=price_power,
        max_widened=max_widened,
    )
    return posed | {"budget": budget}


def _tolls(
    data: Data,
    *,
    max_tolled: Count | None = None,
    max_toll: Amount | None = None,
    tollable: LinkList | None = None,
    rule: Rule | None = None,
) -> Data:
    """A list of `tollable` links replaces the file's column. A rule picks `max_tolled` of the tollable links."""
    links = _only(data["links"], "latency", "capacity", "tollable")
    if tollable is not None:
        links = given_links.marked(links, "tollable", given_links.listed(data, tollable, "tollable"))
    if rule is not None:
        if max_tolled is None:
            raise InputError("a rule needs the number of links to pick (--max-tolled)")
        chosen = given_links.by_rule(_as_tolls(data | {"links": links}), rule, max_tolled)
        links = given_links.marked(links, "tollable", chosen)
    return {"links": links, "max_tolled": max_tolled, "max_toll": max_toll}


def _expansion(
    data: Data,
    *,
    factor: Annotated[float, Field(gt=1, lt=1e15)] = 3.0,
    alpha: Annotated[float, Field(gt=0, lt=1)] = 0.5,
    capacity_scale: Exponent = 1.0,
) -> Data:
    """A link with no levels can grow to `factor` times its capacity, at the cost that pays once it is `alpha` full."""
    links = []
    for link in data["links"]:
        capacity = link.get("capacity", 0.0) * capacity_scale
        levels = [{"capacity": capacity, "cost": 0.0}]
        if capacity:
            levels.append({"capacity": factor * capacity, "cost": threshold_cost(1, factor, alpha)})
        links.append({"levels": levels} | link)
    return {"links": _only(links, "levels")}


def _dndp(data: Data, *, budget: Amount | None = None, budget_share: Amount | None = None) -> Data:
    """Links with a cost are the candidates. `budget_share` gives the budget as a share of their total cost."""
    costs = [link["cost"] for link in data["links"] if link.get("cost") is not None]
    if not costs:
        raise InputError("no link has a cost, so there is no candidate; name that column with --column cost=NAME")
    if budget_share is not None:
        if budget is not None:
            raise InputError("give either --budget or budget_share, not both")
        budget = budget_share * sum(costs)
    if len(costs) == len(data["links"]) and 0 in costs:
        _log.warning("Every link has a cost, and so is a candidate. Leave the cost blank where a link exists.")
    return {"links": _only(data["links"], "latency", "capacity", "cost", "project"), "budget": budget}


def _pipes(*, source: Node, sink: Node, exponent: float, max_resistance: float) -> Data:
    return {"source": source, "sink": sink, "exponent": exponent, "max_resistance": max_resistance}


def _only(links: list[Data], *keys: str) -> list[Data]:
    return [{key: link[key] for key in ("id", "from", "to", *keys) if key in link} for link in links]


def _as_tolls(data: Data) -> Tolls:
    """The network as it stands, on which traffic can be assigned."""
    network = from_dict(data | _tolls(data) | {"problem": "tolls"}, source="ranking the links")
    assert isinstance(network, Tolls)
    return network


def _most_congested(data: Data) -> list[int]:
    """The links in order of the delay that their travellers cause each other at the equilibrium."""
    found = _as_tolls(data).traffic().solve()
    return np.argsort(-found.flows * found.delays_caused, kind="stable").tolist()


_PROBLEMS: dict[str, Callable[..., Data]] = {
    "cndp": _cndp,
    "budgeted-cndp": _budgeted_cndp,
    "tolls": _tolls,
    "expansion": _expansion,
    "dndp": _dndp,
}
