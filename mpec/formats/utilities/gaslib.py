"""GasLib networks (gaslib.zib.de). Potentials are squared pressures in bar², and flows are in kg/s."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from mpec.core.errors import InputError
from mpec.core.instance import one_spelling
from mpec.formats.utilities.instances import Bound, Conduit, Utility
from mpec.formats.utilities.xml_files import place_of, read_xml, tag_of


class _Unit(NamedTuple):
    """A value in SI units is factor · value + offset."""

    factor: float
    offset: float = 0.0


_LENGTHS = {
    name: _Unit(metres)
    for short, long, metres in [("k", "kilo", 1e3), ("", "", 1.0), ("c", "centi", 1e-2), ("m", "milli", 1e-3)]
    for name in [f"{short}m", f"{long}meter", f"{long}meters", f"{long}metre", f"{long}metres"]
}
_UNITS: dict[str, Mapping[str, _Unit]] = {
    "gasTemperature": {
        "k": _Unit(1),
        "kelvin": _Unit(1),
        "celsius": _Unit(1, 273.15),
        "fahrenheit": _Unit(5 / 9, 459.67 * 5 / 9),
    },
    "molarMass": {"kg_per_kmol": _Unit(1e-3)},
}
_GAS_CONSTANT = 8.314462618
_PASCALS_IN_A_BAR = 1e5
# A drop in squared pressure grows with the square of the flow.
_WEYMOUTH_EXPONENT = 2.0
_CITATION = "GasLib (gaslib.zib.de); the original file names what to cite"

Device = Literal["open", "closed"]


def read_gaslib(
    net: Path,
    scenario: Path | None = None,
    *,
    compressors: Device = "open",
    valves: Device = "open",
    compressibility: Bound = 0.9,
) -> Utility:
    """A scenario's nominations say which entries and exits count."""
    root = read_xml(net)
    sources = root.findall(".//{*}source")
    sinks = root.findall(".//{*}sink")
    nodes = _by_name([*sources, *sinks, *root.findall(".//{*}innode")], net)
    if not sources or not root.findall(".//{*}pipe"):
        raise InputError(f"{net}: this is not a GasLib network: it has no source or no pipe")

    temperature = _quantity(sources[0], "gasTemperature", net)
    molar_mass = _quantity(sources[0], "molarMass", net)
    sound_speed_squared = compressibility * _GAS_CONSTANT * temperature / molar_mass
    devices: dict[str, Device] = {
        "compressorStation": compressors,
        "valve": valves,
        "controlValve": valves,
        "shortPipe": "open",
        "resistor": "open",
    }
    conduits = list(_conduits(root, nodes, devices, sound_speed_squared, net))

    active = _nominated_nodes(scenario, nodes, net) if scenario else nodes
    return Utility(
        exponent=_WEYMOUTH_EXPONENT,
        conduits=conduits,
        entries=[name for name in _by_name(sources, net) if name in active],
        exits=[name for name in _by_name(sinks, net) if name in active],
        coordinates={name: _coordinates(node, net) for name, node in nodes.items() if "x" in node.attrib},
        citation=_CITATION,
    )


def _by_name(nodes: list[Element], net: Path) -> dict[int | str, Element]:
    named: dict[int | str, Element] = {}
    for node in nodes:
        name = _name(node, "id", net)
        if name in named:
            raise InputError(f"{place_of(node, net)}: this node is given twice")
        named[name] = node
    return named


def _conduits(
    root: Element, nodes: Collection[int | str], devices: Mapping[str, Device], sound_speed_squared: float, net: Path
) -> Iterator[Conduit]:
    """The pipes, and the open devices, which have no resistance and no length."""
    for element in root.iter():
        kind = tag_of(element)
        if kind != "pipe" and not {"from", "to"} & element.attrib.keys():
            continue
        tail = _name(element, "from", net)
        head = _name(element, "to", net)
        for node in (tail, head):
            if node not in nodes:
                raise InputError(f"{place_of(element, net)}: unknown node {node!r}")
        link_id = element.get("id", "").strip() or None
        if kind == "pipe":
            length = _quantity(element, "length", net)
            conductance = _conductance(element, length, sound_speed_squared, net)
            yield Conduit(tail, head, conductance, length / _LENGTHS["km"].factor, link_id)
        elif kind not in devices:
            raise InputError(f"{place_of(element, net)}: unknown kind of connection")
        elif devices[kind] == "open":
            yield Conduit(tail, head, None, 0.0, link_id)


def _conductance(pipe: Element, length: float, sound_speed_squared: float, net: Path) -> float:
    """By Weymouth's equation, the drop in squared pressure is (flow / conductance)²."""
    diameter = _quantity(pipe, "diameter", net)
    roughness = _quantity(pipe, "roughness", net)
    if roughness >= diameter:
        raise InputError(f"{place_of(pipe, net)}: the roughness must be below the diameter")
    friction = (2 * math.log10(diameter / roughness) + 1.138) ** -2  # Nikuradse's formula.
    resistance = (4 / math.pi) ** 2 * friction * sound_speed_squared * length / diameter**5
    return _PASCALS_IN_A_BAR / math.sqrt(resistance)


def _nominated_nodes(scenario: Path, nodes: Collection[int | str], net: Path) -> Collection[int | str]:
    """Those at which the scenario has some flow."""
    nominations = read_xml(scenario).findall(".//{*}node")
    if not nominations:
        raise InputError(f"{scenario}: this is not a GasLib scenario: it nominates no node")
    for node in nominations:
        if _name(node, "id", scenario) not in nodes:
            raise InputError(f"{place_of(node, scenario)}: {net} has no such node")
    return {_name(node, "id", scenario) for node in nominations if _is_nominated(node, scenario)}


def _coordinates(node: Element, net: Path) -> tuple[float, float]:
    return _number(node.get("x"), "x", node, net), _number(node.get("y"), "y", node, net)


def _name(element: Element, key: str, path: Path) -> int | str:
    if not (name := element.get(key, "").strip()):
        raise InputError(f"{place_of(element, path)}: the attribute {key!r} is missing")
    return one_spelling(name)


def _number(text: str | None, name: str, owner: Element, path: Path) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(text or "")):
            return value
    raise InputError(f"{place_of(owner, path)}: {name} must be a number, not {text!r:.40}")


def _quantity(owner: Element, name: str, path: Path) -> float:
    found = owner.findall(f"{{*}}{name}")
    if len(found) != 1:
        raise InputError(f"{place_of(owner, path)}: {name} must be given once, not {len(found)} times")
    units = _UNITS.get(name, _LENGTHS)
    unit = found[0].get("unit", "")
    if unit.lower() not in units:
        raise InputError(f"{place_of(owner, path)}: {name} has the unknown unit {unit!r}")
    factor, offset = units[unit.lower()]
    value = _number(found[0].get("value"), name, owner, path) * factor + offset
    if not 1e-12 < value < 1e12:
        raise InputError(f"{place_of(owner, path)}: {name} must be positive, and of a physical size")
    return value


def _is_nominated(node: Element, path: Path) -> bool:
    return any(_number(flow.get("value"), "flow", node, path) for flow in node.findall("{*}flow"))
