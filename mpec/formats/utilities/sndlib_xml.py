"""SNDlib's XML files. They say what the native files do, so each element is put as a native line."""

from pathlib import Path
from xml.etree.ElementTree import Element

from mpec.core.errors import InputError
from mpec.formats.utilities.xml_files import place_of, read_xml, tag_of


def native_sections(path: Path) -> dict[str, list[tuple[str, str]]]:
    """For each section of a native file, the place and the text of its lines."""
    root = read_xml(path)
    if tag_of(root) != "network":
        raise InputError(f"{path}: this is an SNDlib {tag_of(root):.40} file; name the network file")
    kinds = {
        "NODES": ("nodes/{*}node", _node),
        "LINKS": ("links/{*}link", _link),
        "DEMANDS": ("demands/{*}demand", _demand),
        "ADMISSIBLE_PATHS": ("admissiblePaths/*", lambda *_: ""),
    }
    return {
        title: [(place_of(element, path), line(element, path)) for element in root.findall(f".//{{*}}{where}")]
        for title, (where, line) in kinds.items()
    }


def _word(owner: Element, tags: str, path: Path, default: str | None = None) -> str:
    """The text below these nested tags. With no default, it must be there."""
    text = (owner.findtext("/".join(f"{{*}}{tag}" for tag in tags.split())) or "").strip() or default
    if text is None:
        raise InputError(f"{place_of(owner, path)}: {tags.split()[-1]} is missing")
    if len(text.split()) > 1:
        raise InputError(f"{place_of(owner, path)}: {tags.split()[-1]} must be one word, not {text!r:.40}")
    return text


def _id(element: Element, path: Path) -> str:
    words = element.get("id", "").split()
    if len(words) != 1:
        raise InputError(f"{place_of(element, path)}: the attribute 'id' must be one word")
    return words[0]


def _ends(element: Element, path: Path) -> str:
    return f"( {_word(element, 'source', path)} {_word(element, 'target', path)} )"


def _node(node: Element, path: Path) -> str:
    if node.find("{*}coordinates") is None:
        return _id(node, path)
    return f"{_id(node, path)} ( {_word(node, 'coordinates x', path)} {_word(node, 'coordinates y', path)} )"


def _link(link: Element, path: Path) -> str:
    optional = "preInstalledModule capacity", "preInstalledModule cost", "routingCost", "setupCost"
    numbers = [_word(link, tags, path, "0") for tags in optional]
    modules = [
        _word(module, tag, path)
        for module in link.findall("{*}additionalModules/{*}addModule")
        for tag in ("capacity", "cost")
    ]
    return " ".join([_id(link, path), _ends(link, path), *numbers, "(", *modules, ")"])


def _demand(demand: Element, path: Path) -> str:
    unit = _word(demand, "routingUnit", path, "1")
    longest_path = _word(demand, "maxPathLength", path, "UNLIMITED")
    return f"demand {_ends(demand, path)} {unit} {_word(demand, 'demandValue', path)} {longest_path}"
