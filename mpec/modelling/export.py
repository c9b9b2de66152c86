"""Models as files for other solvers."""

import logging
import tempfile
from pathlib import Path
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.mpec import Complementarity

from mpec.core.errors import InputError
from mpec.core.files.text import refuse_overwrite, write_bytes
from mpec.modelling.complementarity import replace_complementarity
from mpec.modelling.formulation import Formulation


class _Format(NamedTuple):
    pyomo_name: str
    comment_mark: str | None
    name_suffixes: tuple[str, ...] = ()
    """Of further files, which hold the names of the rows and the columns."""


FORMATS = {
    ".lp": _Format("lp", "\\ "),
    ".mps": _Format("mps", "* "),
    ".nl": _Format("nl", None, (".row", ".col")),
    ".gms": _Format("gams", "* "),
}


def describe(formulation: Formulation) -> str:
    """What the model's optimum says about the instance's."""
    if formulation.is_relaxation:
        return "a relaxation: its optimum is a lower bound on the instance's"
    return "the exact problem: its optimum is the instance's"


def export(formulation: Formulation, path: Path, *, overwrite: bool = False, is_native: bool = False) -> list[Path]:
    """Write the model in the format of the path's suffix. Returns the files: NL keeps its names in two more.

    Complementarity becomes binaries or SOS1, unless it `is_native`, as only NL can have it.
    """
    model = formulation.model
    suffix = path.suffix.lower()
    file_format = FORMATS[suffix]
    if is_native:
        model = _with_native_complementarity(model, path)
    else:
        replace_complementarity(model)  # Some writers would drop it in silence.
    _check_fits(model, path)
    files = [path, *map(path.with_suffix, file_format.name_suffixes)]
    if not overwrite:
        for file in files:
            refuse_overwrite(file)
    header = _header(formulation, file_format.comment_mark).encode()
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "model").with_suffix(suffix)
        logging.getLogger("pyomo.core").setLevel(logging.ERROR)
        model.write(str(draft), format=file_format.pyomo_name, io_options={"symbolic_solver_labels": True})
        for file in files:
            write_bytes(file, header + draft.with_suffix(file.suffix.lower()).read_bytes())
    return files


def _with_native_complementarity(model: pyo.Block, path: Path) -> pyo.Block:
    """A copy in which each pair is a constraint that complements a variable, as AMPL's solvers take it."""
    if path.suffix.lower() != ".nl":
        raise InputError(f"{path}: only an .nl file can hold complementarity as it stands")
    if not any(model.component_objects(Complementarity, active=True)):
        raise InputError(f"{path}: this model has no complementarity; the model kkt of a road problem has")
    return pyo.TransformationFactory("mpec.nl").create_using(model)


def _header(formulation: Formulation, comment_mark: str | None) -> str:
    if comment_mark is None:
        return ""
    return (
        f"{comment_mark}This is {describe(formulation)}.\n"
        f"{comment_mark}Its bounds hold for designs that cost at most {formulation.cost_limit:.9g}.\n"
    )


def _check_fits(model: pyo.Block, path: Path) -> None:
    suffix = path.suffix.lower()
    degrees = {row.body.polynomial_degree() for row in model.component_data_objects(pyo.Constraint, active=True)}
    if suffix in (".lp", ".mps") and degrees - {0, 1, 2}:
        raise InputError(f"{path}: this model is more than quadratic; write it as .nl or .gms, or take --model milp")
    if suffix == ".gms" and any(model.component_data_objects(pyo.SOSConstraint, active=True)):
        raise InputError(f"{path}: this model needs SOS constraints, which are not written for GAMS; write it as .nl")
