"""From a public network's files, or its name, to an instance."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from experiments.data.datasets import look_up
from experiments.data.locating import locate_tntp
from mpec.errors import InputError
from mpec.formats.gaslib import read_gaslib
from mpec.formats.matpower import read_matpower
from mpec.formats.tntp_instances import import_tntp
from mpec.formats.utilities import Utility, pose
from mpec.options import check_options, options_of
from mpec.problems.instance import Instance
from mpec.spelling import nearest

_READERS: dict[str, Callable[..., Utility]] = {".net": read_gaslib, ".scn": read_gaslib, ".m": read_matpower}


def utility_file(given: str) -> Path | None:
    """The GasLib or MATPOWER file that a path or a name stands for, if it stands for one."""
    path = Path(given)
    if not path.exists() and (dataset := look_up(given)) and dataset.source != "tntp":
        path = dataset.local_files()[0]
    return path if path.suffix.lower() in _READERS else None


def import_network(
    first: str, second: str | None, problem: str | None, through_zones: bool, options: Mapping[str, Any]
) -> Instance:
    if (path := utility_file(first)) is None or (second and not utility_file(second)):
        return import_tntp(*locate_tntp(first, second), problem or "cndp", through_zones, options)
    if problem not in (None, "potential"):
        raise InputError(f"{path}: gas and power networks pose the problem potential, not {problem}")
    if second and (path := utility_file(second) or path).with_suffix("") != (utility_file(first) or path).with_suffix(
        ""
    ):
        raise InputError(f"{second}: a scenario must lie beside its network, under the same name")
    read = _READERS[path.suffix.lower()]
    known = {name: function for function in (read, pose) for name in options_of(function)}
    given: dict[Callable[..., Any], dict[str, Any]] = {read: {}, pose: {}}
    for key, value in options.items():
        if (function := known.get(key.replace("-", "_"))) is None:
            raise InputError(f"importing {path.name} has no option {key!r}; {nearest(key, known)}")
        given[function][key] = value
    network = read(path, **check_options(read, path.name, given[read]))
    return pose(network, path, **check_options(pose, path.name, given[pose]))
