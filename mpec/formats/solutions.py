"""The design in a solver's solution of an exported model.

AMPL's format lists values in the order of the `.col` file. Those of SCIP, Gurobi, HiGHS, CBC, CPLEX and MIPLIB,
and GLPK's report, put each value after its variable's name.
"""

import math
import re
from functools import partial
from pathlib import Path

import numpy as np

from mpec.core.errors import InputError, RejectedDesignError
from mpec.core.files.text import read_text
from mpec.core.instance import Instance
from mpec.core.types import Floats
from mpec.modelling.solution import Solution, design_as_it_is
from mpec.user_models.parts import Parts

# Between a name and its value: spaces, CPLEX's other attributes, or GLPK's line break and its mark of the status.
_GAP = r"""(?:"[^>]*?\bvalue="|(?:\n {16,}|[ \t]+)(?:(?:\*|B|N[LUFS]) +)?)"""
# A change by more than this share of the largest number is a repair, and not the removal of noise.
_NOISE = 1e-4


def design_in_solution(path: Path, instance: Instance) -> Floats:
    """Without the solver's noise. A design that breaks a limit by more than that is left to be rejected."""
    text = read_text(path)
    if re.search(r"^Options\s*$", text, re.MULTILINE):
        text = _with_names(text, path)
    solution = Solution(len(instance.links), partial(_values_of, text, path, len(instance.links)))
    if not any(solution.values_of(name) for name in ("design", "flow")):
        raise InputError(f"{path}: it has no value for design(0) or the like; is it a solution of an exported model?")
    parts = Parts.of(instance, instance.model_names[0]) if instance.model_names else None
    if parts is None:
        return design_as_it_is(instance, solution)
    given = solution.by_link("design")
    design = parts.read_design(instance, solution)
    # Tangent planes flatter every design of the convex model of pipes, so those are always repaired.
    is_repaired = np.abs(design - given).max() > _NOISE * np.abs(given).max() and not solution.has("energy")
    return given if is_repaired and _breaks_a_limit(instance, given, design) else design


def _breaks_a_limit(instance: Instance, given: Floats, design: Floats) -> bool:
    """A link that needs only a sliver of capacity has none in a model, which is no fault of the solver's."""
    try:
        instance.evaluate(np.where(given == 0, design, given))
    except RejectedDesignError:
        return True
    return False


def _values_of(text: str, path: Path, link_count: int, name: str) -> dict[int, float] | None:
    """By link. The first value counts, since dual values follow under the same names."""
    start = rf"(?<![\w.]){name}"
    values: dict[int, float] = {}
    for index, word in re.findall(rf'{start}[(\[_](\d+)[)\]_]{_GAP}([^\s"]+)', text):
        if int(index) >= link_count:
            raise InputError(f"{path}: it has {name}({index}), but the instance has {link_count} links")
        values.setdefault(int(index), _number(word, f"{path}: {name}({index})"))
    has_other_indices = re.search(rf"{start}(?:[(\[]|_\w+_\d+_\s)", text)
    return values if values or has_other_indices else None


def _number(word: str, place: str) -> float:
    try:
        if math.isfinite(value := float(word)):
            return value
    except ValueError:
        pass
    raise InputError(f"{place}: {word!r:.30} is not a finite number")


def _with_names(text: str, path: Path) -> str:
    """AMPL's format as lines of a name and a value.

    After "Options" come their count and their values, the counts of the rows, duals, columns and values, and then
    the duals and the values.
    """
    columns = path.with_suffix(".col")
    if not columns.is_file():
        raise InputError(f"{path}: it is in AMPL's format, and needs {columns.name}, from the export, beside it")
    names = read_text(columns).splitlines()
    words = re.split(r"^Options\s*$", text, maxsplit=1, flags=re.MULTILINE)[1].split()
    try:
        option_count = int(words[0])
        has_tolerance = option_count > 4  # It is counted as two options, and stands after the counts.
        first_count = 1 + option_count - 2 * has_tolerance
        _, dual_count, column_count, value_count = map(int, words[first_count : first_count + 4])
    except (ValueError, IndexError):
        raise InputError(f"{path}: the counts after 'Options' cannot be read") from None
    if column_count != len(names):
        raise InputError(f"{path}: it is for a model of {column_count} variables, but {columns.name} has {len(names)}")
    values = words[first_count + 4 + has_tolerance + dual_count :][:value_count]
    if len(values) != len(names):
        raise InputError(f"{path}: it has values for {len(values)} of its {len(names)} variables")
    return "\n".join(f"{name} {value}" for name, value in zip(names, values, strict=True))
