"""The suite behind `mpec score`: one method on a benchmark set, beside all that it should be compared with."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mpec import catalogue
from mpec.core.errors import InputError, NotApplicableError
from mpec.core.files.records import validate
from mpec.core.options import check_options
from mpec.experiments.instances.sets import members
from mpec.experiments.runner.plan import design_file
from mpec.experiments.runner.suite import Suite


def score_suite(
    method: str,
    problem: str,
    set_name: str,
    tiers: Sequence[str],
    options: dict[str, Any],
    repeats: int = 1,
    **settings: Any,
) -> Suite:
    """`method` is a name, file.py:function, or a folder of designs. Paths start from the working directory."""
    names = [member.stored.name for member in members(set_name, Path(), problem, tiers)]
    installed = catalogue.methods(problem)
    own: dict[str, Any] = {"name": method, "options": options}
    if Path(method).is_dir() and method not in (one.name for one in installed):
        if options:
            raise InputError(f"{method}: a folder of designs takes no --option")
        if not any(design_file(method, name, Path()) for name in names):
            raise InputError(f"{method}: there is no design here; name each after its instance, as in {names[0]}.json")
        own = {"name": f"{Path(method).absolute().name}/", "designs": method}
    elif "/" in method and ".py" not in method:
        raise InputError(f"{method}: there is no such folder")
    else:
        try:
            check_options(catalogue.resolve(method, problem).load(), method, options)
        except NotApplicableError as error:  # A suite would skip it on every instance.
            raise InputError(str(error)) from None
    if repeats > 1:
        own["repeats"] = repeats
    instances: dict[str, Any] = {"set": set_name, "problem": problem}
    if tiers:
        instances["tier"] = list(tiers)
    suite = {
        "name": f"{own['name']} on {set_name}, {problem}",
        "methods": [own, *(one.name for one in installed if not one.is_exact and (one.name != method or options))],
        "instances": [instances],
        # The best known solutions enter every ratio in any case. `exact` runs only if it is the method scored.
        "stored_bounds": False,
    }
    return validate(Suite, suite | settings, "score")
