"""The command that looks for worst cases."""

import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from mpec.experiments.cli import flags


def search(
    method: Annotated[str, Option(metavar="NAME", help="A method, or file.py:function.")] = "best-of-two",
    problem: Annotated[str | None, Option(metavar="NAME", help="By default, the first with this method.")] = None,
    kind: Annotated[
        str | None, Option("--class", "--latency", metavar="KIND", help="Such as affine, quartic or queue.")
    ] = None,
    links: Annotated[int, Option(metavar="N", min=1, help="The most links that an instance may have.")] = 6,
    time_limit: Annotated[float, Option(metavar="S", help="Seconds for the search.")] = 60.0,
    trials: Annotated[
        int | None, Option(metavar="N", min=1, help="Stop after N instances, and repeat exactly.")
    ] = None,
    seed: flags.Seed = 0,
    epsilon: flags.Epsilon = 0.05,
    option: flags.Options = None,
    out: Annotated[Path | None, Option("--out", "-o", metavar="FILE", help="By default METHOD-CLASS.json.")] = None,
    force: flags.Force = False,
    json: flags.Json = False,
    start: Annotated[
        str | None, Option(metavar="FILE", help="Search from this instance alone. It may be a built-in one's name.")
    ] = None,
    loss: Annotated[
        float, Option(metavar="SHARE", help="The share of the ratio's excess over 1 that simplifying may give up.")
    ] = 0.02,
    study: Annotated[bool, Option("--study", help="Search for every method. --out is a folder.")] = False,
    jobs: Annotated[int, Option(metavar="N", min=1, help="With --study: searches to run at once.")] = 1,
) -> None:
    """Look for a small instance on which a method does worst, and simplify it."""
    from mpec.catalogue import resolve
    from mpec.core.errors import InputError
    from mpec.core.files.records import format_json
    from mpec.core.files.text import refuse_overwrite, write_text
    from mpec.experiments.cli.display import print_table, report_violations, status_line
    from mpec.experiments.instances import load
    from mpec.experiments.report.numbers import number, with_fraction
    from mpec.experiments.search.worst import class_for, find_worst_case, problem_for
    from mpec.formats.instances import format_instance

    if study and start:
        raise InputError("--study searches for every method, so it takes no --start")
    if study:
        _study(out or Path("mpec-results", "worst-cases"), links, time_limit, trials, seed, jobs)
    options = flags.parse_options(option)
    instance = load(start) if start else None
    problem = (problem or instance.problem) if instance else problem_for(method, problem)
    if not start:
        kind = class_for(resolve(method, problem), kind, {"options": options, "epsilon": epsilon})
    ending = f"from-{Path(start).stem}" if start else kind
    out = out or Path(f"{re.sub(r'.*:', '', method)}-{ending}.json")
    if not force:
        refuse_overwrite(out)
    with status_line() as show:
        found = find_worst_case(
            method,
            problem=problem,
            kind=kind,
            links=links,
            time_limit=time_limit,
            trials=trials,
            seed=seed,
            epsilon=epsilon,
            options=options,
            on_progress=partial(_describe, show, method),
            start=instance,
            loss=loss,
        )
    write_text(out, format_instance(found.instance))
    exact, result = found.comparison.methods
    assert found.instance.found_by is not None
    unsimplified = found.instance.found_by.unsimplified_ratio
    if json:
        facts = {"format": 1, "problem": problem, "method": method, "class": kind, "ratio": found.ratio}
        facts |= {"guarantee": found.guarantee, "file": str(out), "objective": result.objective}
        facts |= {"unsimplified_ratio": unsimplified, "loss": loss}
        print(format_json(facts | {"exact": exact.model_dump(mode="json")}), end="")
    else:
        rows = [("ratio found", number(found.ratio, 6)), ("before simplifying", number(unsimplified, 6))]
        rows += [("guarantee", with_fraction(found.guarantee)), ("links", str(len(found.instance.links)))]
        rows += [(method, number(result.objective)), ("exact", f"{number(exact.objective)} ({exact.status})")]
        print_table(("", ""), rows)
    print(f"Wrote {out}: {problem}.", file=sys.stderr)
    report_violations(found.comparison.violations)
    raise Exit(int(found.comparison.failed))


def _describe(show: Callable[[str], None], name: str, trials: int, ratio: float) -> None:
    show(f"{name}: the ratio is {ratio:.5g} after {trials} trials")


def _study(folder: Path, links: int, time_limit: float, trials: int | None, seed: int, jobs: int) -> None:
    from mpec.experiments.cli.display import conclude, status_line
    from mpec.experiments.search.study import study
    from mpec.experiments.search.worst import Effort

    with status_line() as show:
        document = study(folder, Effort(links, time_limit, trials, seed), jobs, partial(_describe, show))
    conclude(document, document.tables, folder / "index.html")
