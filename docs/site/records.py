"""A table of the best known solutions of each benchmark set."""

from collections.abc import Collection
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from docs.site.navigation import sidebar
from mpec.experiments.instances import frozen
from mpec.experiments.report.numbers import ABSENT, number
from mpec.experiments.report.typesetting.text import markdown

_DIGITS = 8
_SETS_PAGE = "../docs/benchmark-set.md"
_OVERVIEW = f"""# Best known solutions

A best known solution is our best design and our best lower bound for an instance of [a benchmark set]({_SETS_PAGE}).
It is **proven** if the two are within a relative 1e-4, and **open** otherwise. It is **confirmed** if
[the checker](../docs/certificates.md) has confirmed its whole bound from a certificate.
"""
_LEGEND = f"""The optimum lies between the best bound, which is rounded down, and the cost of the best design, which is
rounded up. The gap is their difference over that cost. [The tiers]({_SETS_PAGE}) `easy` and `hard` are proven.
Confirmed says whether [the checker](../docs/certificates.md) has confirmed the whole bound.
The command above each table scores your own method against its solutions."""


def pages() -> dict[str, str]:
    found = {f"records/{name}.md": _page(name) for name in frozen.SETS}
    found["records/index.md"] = _overview()
    return found


def _overview() -> str:
    lines = ["| Set | Holds | Instances | Proven | Proven and confirmed | Open |", "|---|---|--:|--:|--:|--:|"]
    for name, benchmark_set in frozen.SETS.items():
        records = frozen.records(name).values()
        proven = [stored for stored in records if stored.tier != "open"]
        confirmed = [stored for stored in proven if stored.is_confirmed]
        counts = f"{len(records)} | {len(proven)} | {len(confirmed)} | {len(records) - len(proven)}"
        lines.append(f"| [`{name}`]({name}.md) | {benchmark_set.summary} | {counts} |")
    return "\n".join([_OVERVIEW, *lines, sidebar(f"{name} <{name}>" for name in frozen.SETS)])


def _page(name: str) -> str:
    records = frozen.records(name).values()
    blocks = [f"# Best known solutions of `{name}`", f"{frozen.SETS[name].summary}.", _LEGEND]
    for problem in dict.fromkeys(stored.best.problem for stored in records):
        own = [stored for stored in records if stored.best.problem == problem]
        command = f"mpec score mine.py:solve --set {name} --problem {problem} --out scores"
        blocks += [f"## `{problem}`", f"```sh\n{command}\n```", ":::{container} records", table(own), ":::"]
    return "\n\n".join(blocks) + "\n"


def table(records: Collection[frozen.Stored]) -> str:
    """In Markdown."""
    lines = [
        "| Instance | Tier | Best design | Best bound | Gap | Confirmed | What it is | Obtained by |",
        "|---|---|--:|--:|--:|---|---|---|",
    ]
    for stored in records:
        cells = [
            stored.name,
            stored.tier,
            _rounded(stored.best.objective, ROUND_CEILING),
            _rounded(stored.best.lower_bound, ROUND_FLOOR),
            number(stored.best.gap, 2),
            "yes" if stored.is_confirmed else "no",
            stored.summary,
            stored.obtained,
        ]
        lines.append(f"| {' | '.join(map(markdown, cells))} |")
    return "\n".join(lines)


def _rounded(value: float | None, rounding: str) -> str:
    """Outwards, so that a figure copied from the page is still a bound."""
    if value is None:
        return ABSENT
    return f"{Context(_DIGITS, rounding).create_decimal(repr(value)):f}"
