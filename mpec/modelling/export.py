"""Models as files for other solvers."""

import logging
import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.label import AlphaNumericTextLabeler, TextLabeler
from pyomo.mpec import Complementarity

from mpec.core.errors import InputError
from mpec.core.files.text import refuse_overwrite, write_bytes
from mpec.core.instance import Instance
from mpec.modelling.complementarity import replace_complementarity, with_native_complementarity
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

# GAMS takes names of 63 characters. Pyomo adds a few to those of constraints.
_LONGEST_NAME = 50


class _Names:
    """Names that every reader takes. Nodes can be called anything, so two can be spelt alike, and are then numbered."""

    def __init__(self, spell: Any) -> None:
        self._spell = spell
        self._names: ComponentMap = ComponentMap()
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        if component not in self._names:
            name = re.sub(r"[^\w()]", "_", self._spell(component), flags=re.ASCII)[:_LONGEST_NAME]
            while name.lower() in self._taken:
                name = f"{name}_{len(self._taken)}"
            self._taken.add(name.lower())
            self._names[component] = name
        return self._names[component]


def default_model(instance: Instance, suffix: str) -> str:
    """The exact model, unless the format needs a linear one."""
    if not instance.model_names:
        raise InputError(f"the problem {instance.problem} has no model to export")
    return instance.model_names[-1 if suffix in (".lp", ".mps") else 0]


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
        _check_native(model, path)
        model = with_native_complementarity(model)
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
        model.write(str(draft), format=file_format.pyomo_name, io_options=_writer_options(suffix))
        for file in files:
            # SCIP would take the carriage return of a Windows line end for part of a name.
            text = draft.with_suffix(file.suffix.lower()).read_bytes().replace(b"\r\n", b"\n")
            write_bytes(file, header + (_with_one_sos_header(text) if suffix == ".mps" else text))
    return files


def _writer_options(suffix: str) -> dict[str, Any]:
    if suffix == ".nl":
        return {"symbolic_solver_labels": True}
    if suffix == ".gms":
        return {"labeler": _Names(AlphaNumericTextLabeler())}
    if suffix == ".mps":  # To minimise is the default, and GLPK refuses OBJSENSE.
        return {"labeler": _Names(TextLabeler()), "skip_objective_sense": True}
    return {"labeler": _Names(TextLabeler())}


def _with_one_sos_header(text: bytes) -> bytes:
    """Pyomo starts a section for each set, and neither SCIP nor Gurobi reads a second one."""
    before, header, sets = text.partition(b"\nSOS\n")
    return before + header + sets.replace(b"\nSOS\n", b"\n")


def _check_native(model: pyo.Block, path: Path) -> None:
    if path.suffix.lower() != ".nl":
        raise InputError(f"{path}: only an .nl file can hold complementarity as it stands")
    if not any(model.component_objects(Complementarity, active=True)):
        raise InputError(f"{path}: this model has no complementarity; the model kkt of a road problem has")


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
