"""From what a user types to the files that it stands for."""

import re
from collections.abc import Callable, Iterable
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest
from mpec.experiments.data.datasets import datasets, look_up
from mpec.formats.tables.reading.sheets import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, split_sheet
from mpec.formats.tntp.layout import has_tntp_layout

_PLAIN_NAMES = {
    "links": ("link", "links", "edges", "arcs"),
    "trips": ("trips", "trip", "demand", "od"),
    "nodes": ("node", "nodes"),
}
# The words that say a file's kind, as part of its name.
_WORDS = _PLAIN_NAMES | {"links": (*_PLAIN_NAMES["links"], "net", "network")}
# Of two files with like names, the one with the lower number is meant.
_SUFFIXES = {".tntp": 0, **dict.fromkeys(TEXT_SUFFIXES + WORKBOOK_SUFFIXES, 1), ".txt": 2, ".dat": 2, "": 3}


class _Fit(IntEnum):
    """How well a file's name fits what is looked for."""

    BEST = 1
    GOOD = 2
    FAIR = 3
    POOR = 4


class TntpFiles(NamedTuple):
    net: Path
    trips: Path
    nodes: Path | None


def locate_tntp(net: str, trips: str | None = None) -> TntpFiles:
    """Each argument is a file, a folder, or a public network's name. Trips default to those beside the net."""
    return with_net(locate(net, "links"), net, trips)


def with_net(file: Path, net: str, trips: str | None) -> TntpFiles:
    """`file` is the one that `net` stands for."""
    if (trips_file := locate_trips(file, net, trips)) is None:
        raise InputError(f"{file}: no file beside it is named like trips or demand; name one after the net file")
    nodes = beside(file, "nodes")
    return TntpFiles(file, trips_file, nodes if nodes and has_tntp_layout(nodes, "nodes") else None)


def locate_trips(file: Path, net: str, trips: str | None) -> Path | None:
    if trips is not None:
        return locate(trips, "trips")
    return beside(file, "trips") or (_among(_listed(file.parent), "trips") if Path(net).is_dir() else None)


def locate(given: str, kind: str) -> Path:
    """The file of links or of trips that a path, a folder or a public network's name stands for."""
    path = Path(given)
    if path.is_dir():
        files = _listed(path)
    elif split_sheet(path).file.exists():
        return path
    elif dataset := look_up(given):
        files = dataset.local_files()
    elif path.suffix or len(path.parts) > 1:
        raise InputError(f"{split_sheet(path).file}: there is no such file")
    else:
        known = (dataset.name for dataset in datasets())
        raise InputError(f"{given}: there is no such file or public network; {nearest(given, known)}")
    if (found := _among(files, kind)) is None:
        names = "links.csv, link.csv or *_net.tntp" if kind == "links" else "trips.csv, demand.csv or *_trips.tntp"
        raise InputError(f"{given}: no file there has a name like {names}; name the file itself")
    return found


def beside(links: Path, kind: str) -> Path | None:
    """The file of another kind that goes with these links: the one that is named alike, or else plainly."""
    links = split_sheet(links).file
    own = _rest(links, "links")
    takes_plain = links.suffix.lower() not in WORKBOOK_SUFFIXES

    def fit(file: Path) -> _Fit | None:
        rest = _rest(file, kind)
        if rest is None or file == links:
            return None
        if rest == (_words(links.stem) if own is None else own):
            return _Fit.BEST
        if kind == "trips" and own and rest[: len(own)] == own and file.suffix.lower() == ".tntp":
            return _Fit.GOOD
        # Another network's nodes would change this one unnoticed, so only GMNS's own name for them counts.
        is_safe = kind != "nodes" or file.stem.lower() == "node"
        return _Fit.FAIR if takes_plain and not rest and is_safe else None

    return _best(_listed(links.parent), fit, links.suffix.lower()) if links.is_file() else None


def _among(files: Iterable[Path], kind: str) -> Path | None:
    """The file of this kind in a folder: link.csv before links.csv, and that before town_links.csv."""

    def fit(file: Path) -> _Fit | None:
        words = [word for word in _words(file.stem) if not word.isdigit()]
        if file.stem.lower() in _PLAIN_NAMES[kind]:
            return _Fit.BEST if file.stem.lower() == "link" else _Fit.GOOD
        if words and words[-1] in _WORDS[kind]:
            return _Fit.FAIR
        if _rest(file, kind) is not None and file.suffix.lower() == ".tntp":
            return _Fit.POOR
        return None

    return _best(files, fit, None)


def _best(files: Iterable[Path], fit: Callable[[Path], _Fit | None], suffix: str | None) -> Path | None:
    """By the fit of its name, then by having this suffix, then by its format. A tie is refused."""
    ranks = {}
    for file in files:
        own_suffix = file.suffix.lower()
        is_hidden = file.name.startswith((".", "~$"))  # The second is Excel's lock file.
        if own_suffix in _SUFFIXES and not is_hidden and (own_fit := fit(file)) and not file.is_dir():
            ranks[file] = own_fit, own_suffix != suffix, _SUFFIXES[own_suffix]
    if not ranks:
        return None
    best_rank = min(ranks.values())
    best, *tied = sorted(file for file, rank in ranks.items() if rank == best_rank)
    if tied:
        raise InputError(f"{best.parent}: both {best.name} and {tied[0].name} may be meant; name one, or keep one")
    return best


def _listed(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot read the folder: {error.strerror}") from None


def _words(stem: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(Net|Network|Trips|Nodes?)$", r"_\1", stem).lower())


def _rest(file: Path, kind: str) -> list[str] | None:
    """The words of a file's name but for the one that says its kind. None if none does."""
    words = _words(file.stem)
    for name in map(_words, _WORDS.get(kind, [kind])):
        for start in reversed(range(len(words))):
            if words[start : start + len(name)] == name:
                return words[:start] + words[start + len(name) :]
    return None
