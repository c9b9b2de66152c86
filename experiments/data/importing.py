"""From a network's files, or its name, to the network or an instance."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from mpec.core.errors import InputError
from mpec.core.files.spelling import nearest
from mpec.core.instance import Instance
from mpec.core.options import check_options, options_of, split_options
from mpec.experiments.data.datasets import look_up
from mpec.experiments.data.locating import beside, locate, locate_trips, with_net
from mpec.formats.foreign import refuse_foreign
from mpec.formats.roads.network import Network
from mpec.formats.roads.problems import pose_on
from mpec.formats.tables.instances import read_tables
from mpec.formats.tables.reading.sheets import WORKBOOK_SUFFIXES, split_sheet
from mpec.formats.tntp.layout import has_tntp_layout
from mpec.formats.tntp.networks import read_network
from mpec.formats.utilities.gaslib import read_gaslib
from mpec.formats.utilities.instances import Utility, pose
from mpec.formats.utilities.matpower import read_matpower
from mpec.formats.utilities.sndlib import is_sndlib, read_sndlib


def utility_file(given: str) -> Path | None:
    """The GasLib or MATPOWER file that a path or a name stands for, if it stands for one."""
    path = Path(given)
    if not path.exists() and (dataset := look_up(given)) and dataset.source in ("gaslib", "matpower"):
        path = dataset.local_files()[0]
    if path.suffix.lower() == ".net" and path.is_file() and has_tntp_layout(path, "links"):
        return None
    return path if path.suffix.lower() in (".net", ".scn", ".m") else None


def sndlib_file(given: str) -> Path | None:
    """The SNDlib file that a path or a name stands for, if it stands for one."""
    path = Path(given)
    if not path.exists() and (dataset := look_up(given)) and dataset.source == "sndlib":
        return dataset.local_files()[0]
    return path if is_sndlib(path) else None


def import_network(
    first: str, second: str | None, problem: str | None, through_zones: bool, options: Mapping[str, Any]
) -> Instance:
    if path := sndlib_file(first):
        return _import_sndlib(path, second, problem, options)
    if (path := utility_file(first)) is None:
        return pose_on(read_files(first, second, problem or "cndp", options), problem or "cndp", through_zones, options)
    if problem not in (None, "potential"):
        raise InputError(f"{path}: gas and power networks pose the problem potential, not {problem}")
    refuse_foreign(path, but_xml=True)
    files = _utility_files(path, second)
    read: Callable[..., Utility] = read_matpower if path.suffix.lower() == ".m" else read_gaslib
    for_reading, rest = split_options(read, options)
    for_posing, unknown = split_options(pose, rest)
    for key in unknown:
        known = [*options_of(read), *options_of(pose)]
        raise InputError(f"importing {path.name} has no option {key!r}; {nearest(key, known)}")
    network = read(*files, **check_options(read, path.name, for_reading))
    return pose(network, files[-1], **check_options(pose, path.name, for_posing))


def _import_sndlib(path: Path, second: str | None, problem: str | None, options: Mapping[str, Any]) -> Instance:
    if problem not in (None, "expansion"):
        raise InputError(f"{path}: an SNDlib network poses the problem expansion, not {problem}")
    if second is not None:
        raise InputError(f"{path}: an SNDlib file has its own demands, so it takes no second file")
    return read_sndlib(path, **check_options(read_sndlib, f"importing {path.name}", options))


def read_files(
    first: str,
    second: str | None,
    problem: str,
    options: Mapping[str, Any],
    costs: Collection[str] = (),
    wants_coordinates: bool = True,
) -> Network:
    """TNTP files, tables or GMNS. `costs` says which of the links' length and toll the caller counts."""
    links = sndlib_file(first) or locate(first, "links")
    file = split_sheet(links).file
    if is_sndlib(file):
        raise InputError(f"{file}: an SNDlib network has no latencies; make an instance of it with `mpec import`")
    refuse_foreign(file)
    if file.suffix.lower() == ".json":
        raise InputError(f"{file}: a JSON file is not imported; if it is an instance, other commands take it as it is")
    if has_tntp_layout(file, "links"):
        net, trips_file, nodes = with_net(links, first, second)
        return read_network(net, trips_file, nodes if wants_coordinates else None, options, costs)
    has_own = second is None and (problem == "potential" or file.suffix.lower() in WORKBOOK_SUFFIXES)
    trips = None if has_own else locate_trips(links, first, second)
    network = read_tables(links, trips, partial(beside, links), problem, options, costs)
    network.keys.setdefault("name", Path(first).resolve().name if Path(first).is_dir() else file.stem)
    return network


def _utility_files(first: Path, second: str | None) -> list[Path]:
    """A case, or a network and perhaps its scenario."""
    files = [first] if second is None else [first, utility_file(second) or Path(second)]
    files = sorted(dict.fromkeys(files), key=lambda file: file.suffix.lower() == ".scn")
    for file in files:
        if not file.exists():
            raise InputError(f"{file}: there is no such file")
    if (kinds := [file.suffix.lower() for file in files]) == [".scn"]:
        nets = [net for suffix in (".net", ".NET", ".Net") if (net := first.with_suffix(suffix)).exists()]
        if not nets:
            raise InputError(f"{first.with_suffix('.net')}: there is no such file; name the network before {first}")
        return [nets[0], first]
    if len(files) > 1 and kinds != [".net", ".scn"]:
        raise InputError(f"{second}: a second file must be the .scn scenario of a GasLib .net file")
    return files
