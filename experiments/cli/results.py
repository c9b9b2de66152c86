"""Results as a person reads them."""

from mpec.comparison import Comparison, RankedResult
from mpec.core.instance import Instance
from mpec.core.result import Result
from mpec.experiments.cli.display import print_table
from mpec.experiments.report.numbers import ABSENT, interval, number, with_fraction

_MOST_LINKS = 30
_MEANINGS = {
    "guarantee here": "the sharper ratio that is proven for this very instance, and not only for its latency class.",
    "ρ": "how far the total travel time is above the system optimum's.",
}


def print_result(result: Result, instance: Instance) -> None:
    facts = {
        "method": result.method,
        "status": result.status + (f" ({result.reason})" if result.reason else ""),
        "objective": number(result.objective),
        "lower bound": number(result.lower_bound),
        "confirmed bound": number(result.confirmed_bound),
        "gap": number(result.gap, 2),
        "guarantee": with_fraction(result.guarantee),
        "guarantee here": with_fraction(result.instance_guarantee),
        **{
            name.replace("_", " "): number(value) if isinstance(value, float) else value
            for name, value in result.details.items()
            if isinstance(value, str | int | float)
        },
        "evaluations": ABSENT if result.evaluations is None else f"{result.evaluations:,}",
        "seconds": f"{result.seconds:.2f}",
    }
    print_table(("", ""), ((name, value) for name, value in facts.items() if value != ABSENT))
    _print_design(result, instance)
    for title, key in [("Checked", "checked"), ("Not checked", "not_checked")]:
        if sentences := result.details.get(key):
            print(f"\n{title}:", *sentences, sep="\n  ")


def _print_design(result: Result, instance: Instance) -> None:
    """Only the links that it changes."""
    if not (result.design and result.flows):
        return
    columns = ["link", "from", "to", "design", "flow"]
    rows: list[tuple[object, ...]] = [
        (index, link.tail, link.head, number(result.design[index], 6), number(result.flows[index], 6))
        for index, link in enumerate(instance.links)
        if result.design[index]
    ]
    if ids := instance.link_ids:
        columns.insert(1, "id")
        changed_ids = [link_id for link_id, value in zip(ids, result.design, strict=True) if value]
        rows = [(row[0], ABSENT if one is None else one, *row[1:]) for row, one in zip(rows, changed_ids, strict=True)]
    if sizes := result.details.get("sizes"):
        columns.append("size")
        built_sizes = [size for size, value in zip(sizes, result.design, strict=True) if value]
        rows = [(*row, ABSENT if size is None else size) for row, size in zip(rows, built_sizes, strict=True)]
    print()
    print_table(columns, rows[:_MOST_LINKS])
    if len(rows) > _MOST_LINKS:
        print(f"… and {len(rows) - _MOST_LINKS} more; --json gives every link.")


def _cells(result: RankedResult) -> dict[str, str]:
    return {
        "method": result.method,
        "status": f"{result.status}, late" if result.is_late else result.status,
        "objective": number(result.objective),
        "ratio": interval(result.ratio_low, result.ratio_high),
        "guarantee": with_fraction(result.guarantee),
        "guarantee here": with_fraction(result.instance_guarantee),
        "ρ": f"{result.details['rho']:.3%}" if "rho" in result.details else ABSENT,
        "evaluations": ABSENT if result.evaluations is None else f"{result.evaluations:,}",
        "seconds": f"{result.seconds:.2f}",
    }


def print_comparison(comparison: Comparison) -> None:
    """A column in which no method has a value is left out."""
    rows = [_cells(result) for result in comparison.methods]
    names = rows[0] if rows else ()
    header = [name for name in names if any(row[name] != ABSENT for row in rows)]
    print_table(header, ([row[name] for name in header] for row in rows))
    for name in header:
        if name in _MEANINGS:
            print(f"{name}: {_MEANINGS[name]}")
    if comparison.upper_bound is not None:
        print(f"\nThe optimum is in [{number(comparison.lower_bound or 0.0)}, {number(comparison.upper_bound)}].")
    for result in comparison.methods:
        if result.reason:
            print(f"{result.method}: {result.reason}")
    for reason in comparison.skipped.values():
        print(reason)
