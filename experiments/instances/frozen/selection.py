"""The rule that chose the set `core`. `python -m mpec.experiments.instances.frozen.selection DIR` applies it again.

Row i of STRATA draws the seeds 1000·i, 1000·i + 1, … of its family, and takes the first that pass its tests. No test
looks at a clock. Each compares with a design, whose cost is at least the optimum, so only the chosen need a proof.
"""

import math
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, Literal, NamedTuple

import mpec
from mpec.cndp.from_scratch.relaxation import relax
from mpec.cndp.instance import is_from_scratch
from mpec.core.result import CLAIM_TOLERANCE
from mpec.experiments.instances import frozen, generate
from mpec.experiments.instances.sets import obtained_by, with_bound
from mpec.heuristics.cndp.guarantees import break_even_share

# Doing nothing must cost this much more than the optimum, and the best rival that much more.
NOTHING_MARGIN, RIVAL_MARGIN = 1.03, 1.01
_SEEDS, _LARGE_SECONDS, _AMPLE_SECONDS = 1000, 20, 600

# The paper's algorithms are tried with each of these options. They are fixed, so that no new default changes the set.
_VARIANTS: dict[str, list[dict[str, Any]]] = {
    **{name: [{"rule": rule} for rule in ("mct", "dmct", "dft")] for name in ("mct", "ct")},
    "emcd": [{"rule": rule, "cooling": 0.9} for rule in ("mct", "dmct", "dft")],
    "dca": [{"start": "convexified"}, {"start": "zero"}],
    "descent": [{"exchanges": False}],  # It is a rival only for `potential`.
}


class Stratum(NamedTuple):
    problem: str
    group: str
    family: str
    options: dict[str, Any]
    take: int
    rivals: Literal["none", "paper", "paper and relaxation", "paper and greedy", "greedy"]
    """What must miss the optimum by the margin. The relaxation is that of CNDP from scratch, built with no repair."""
    side: Literal["below", "above"] | None
    """Of the break-even routing share. The algorithm with the better bound there must also have the better design."""


_Shape = tuple[str, dict[str, Any]]


def _shape(family: str, size: int, **options: Any) -> _Shape:
    return family, {"size": size, **options}


def _rows(
    problem: str, group: str, *shapes: _Shape, take: int = 1, rivals: Any = "paper", side: Any = None, **options: Any
) -> list[Stratum]:
    """A stratum for each family and size, all with these further options."""
    return [Stratum(problem, group, family, own | options, take, rivals, side) for family, own in shapes]


def _large(problem: str, *shapes: _Shape, **options: Any) -> list[Stratum]:
    """Meant to stay open."""
    return _rows(problem, _LARGE, *shapes, rivals="none", **options)


_SCRATCH = "cndp", "from scratch", _shape("planar", 6), _shape("grid", 3), _shape("planar", 10, trips=14)
_ROADS = _shape("planar", 5, trips=4), _shape("planar", 6, trips=5), _shape("grid", 3, trips=4)
_TOWNS = (
    _shape("planar", 7, trips=4, candidates=10),
    _shape("grid", 3, trips=4, candidates=12),
    _shape("grid", 4, trips=6, candidates=16),
)
_CITY = _shape("grid", 6, trips=20, candidates=60)
_BOTH, _LARGE = "paper and relaxation", "large"
_COMPETING: dict[str, Any] = {"latency": "quadratic", "roads": "competing"}

STRATA = [
    *_rows(*_SCRATCH, rivals=_BOTH, side="below", latency="affine", slow_share=0.15),
    # Bring-to-equilibrium wins here only where congestion is too slight for the relaxation to miss by the margin.
    *_rows(*_SCRATCH, side="above", latency="affine", base_time=12),
    *_rows(*_SCRATCH, rivals=_BOTH, side="below", latency="quartic", slow_share=0.15),
    *_rows(*_SCRATCH, rivals=_BOTH, side="above", latency="quartic", base_time=4),
    *_rows(*_SCRATCH, _shape("series-parallel", 12), rivals=_BOTH, latency="queue"),
    *_rows("cndp", "existing capacity", _shape("existing-grid", 3), take=4, **_COMPETING),
    *_large("cndp", _shape("grid", 8, trips=80), _shape("planar", 40, trips=90)),
    *_rows("budgeted-cndp", "small", *_ROADS, take=2, **_COMPETING),
    *_rows("budgeted-cndp", "small", *_ROADS, take=2, latency="quartic"),
    *_rows("budgeted-cndp", "small", *_ROADS, take=2, latency="mixed", roads="competing"),
    *_large("budgeted-cndp", _shape("grid", 6, trips=20), _shape("planar", 24, trips=24), budget=15, **_COMPETING),
    *_rows("tolls", "small", *_ROADS, take=2, latency="affine", roads="competing"),
    *_rows("tolls", "small", *_ROADS, take=2, **_COMPETING),
    *_rows("tolls", "small", *_ROADS[1:], _shape("grid", 4, trips=8), latency="quartic", max_tolled=1),
    *_rows("tolls", "small", *_ROADS, latency="mixed", roads="competing", max_tolled=1),
    *_large("tolls", _shape("grid", 5, trips=15), _shape("planar", 16, trips=16), max_tolled=5, **_COMPETING),
    *_rows("potential", "any graph", _shape("planar", 10), _shape("planar", 13), take=3, costs="fixed", slack=4),
    *_rows(
        "potential", "any graph", _shape("grid", 4), _shape("planar", 12), take=2, costs="fixed", exponent=1, slack=3
    ),
    *_rows("potential", "any graph", _shape("steiner", 11, terminals=6)),
    # The approximation schemes are too good for the margin.
    *_rows("potential", "series-parallel", *(_shape("series-parallel", size) for size in (12, 20, 28)), rivals="none"),
    *_rows("potential", "no bounds", _shape("grid", 5), _shape("planar", 20), rivals="none", bounded=False),
    *_large("potential", _shape("grid", 12), _shape("grid", 13), exponent=1),
    *_rows("expansion", "small", _shape("grid", 3, trips=16), _shape("grid", 4, trips=24), take=3),
    *_rows("expansion", "small", _shape("grid", 3, trips=24), take=4, levels=3),
    *_rows("expansion", "small", _shape("protocol", 7, links=24), _shape("protocol", 9, links=36), take=4, trips=20),
    *_large("expansion", _shape("grid", 6, trips=100), _shape("grid", 7, trips=120)),
    *_rows("dndp", "budget", *_TOWNS, take=2, budget_share=0.6, **_COMPETING),
    *_rows("dndp", "budget", *_TOWNS, take=2, rivals="greedy", latency="quartic", two_way=True),
    *_rows("dndp", "budget", *_TOWNS, rivals="paper and greedy", latency="mixed", roads="competing", budget_share=0.6),
    *_rows("dndp", "no budget", *_TOWNS, take=2, budget_share=math.inf, **_COMPETING),
    *_rows("dndp", _LARGE, _CITY, rivals="greedy", budget_share=0.5, **_COMPETING),
    *_large("dndp", _CITY, budget_share=math.inf, **_COMPETING),
]


def rival_results(instance: mpec.Instance) -> Iterator[mpec.Result]:
    """Of the paper's algorithms that apply. Where none does, of `system-optimal`, or else of `descent`."""
    cited = [method.name for method in mpec.methods(instance.problem) if method.citation and not method.is_baseline]
    papers = [name for name in cited if name != "best-scale"]  # It is ours, and younger than the set.
    for names in (papers, ["system-optimal"], ["descent"]):
        results = filter(None, (_try(instance, name, **own) for name in names for own in _VARIANTS.get(name, [{}])))
        if first := next(results, None):
            return chain([first], results)
    return iter(())


def _try(instance: mpec.Instance, method: str, **options: Any) -> mpec.Result | None:
    try:
        return mpec.solve(instance, method, options=options, time_limit=_AMPLE_SECONDS)
    except mpec.NotApplicableError:
        return None


def _cost(result: mpec.Result | None) -> float:
    return result.objective if result and result.objective is not None else math.inf


def _is_on_its_side(instance: mpec.Instance, side: str) -> bool:
    assert is_from_scratch(instance)
    relaxed = relax(instance)
    is_below = relaxed.routing_share < break_even_share(relaxed.latency_class)
    scaling_wins = _cost(_try(instance, "scale-uniformly")) < _cost(_try(instance, "bring-to-equilibrium"))
    return is_below == scaling_wins == (side == "below")


def passes(instance: mpec.Instance, stratum: Stratum) -> bool:
    """The cheap tests come first."""
    if stratum.side and not _is_on_its_side(instance, stratum.side):
        return False
    ceiling = _cost(_try(instance, "do-nothing")) / NOTHING_MARGIN
    if stratum.rivals == "none" and ceiling == math.inf:
        return True
    if stratum.rivals == _BOTH and is_from_scratch(instance):
        ceiling = min(ceiling, _cost(mpec.solve(instance, lambda own: relax(own).capacity)) / RIVAL_MARGIN)
    if "greedy" in stratum.rivals:
        ceiling = min(ceiling, _cost(_try(instance, "greedy")) / RIVAL_MARGIN)
    rival = math.inf
    for result in () if stratum.rivals == "greedy" else rival_results(instance):
        rival = min(rival, _cost(result))
        if stratum.rivals != "none":
            ceiling = min(ceiling, rival / RIVAL_MARGIN)
        if (result.lower_bound or 0) > ceiling or result.status == "infeasible":
            return False
    if stratum.rivals == "none":
        return rival <= ceiling
    # For `potential` the rival may be descent itself, and proofs are quick.
    best = _try(instance, "exact") if instance.problem == "potential" else _try(instance, "descent", patience=2)
    return _cost(best) <= ceiling


def chosen(row: int) -> Iterator[mpec.Instance]:
    stratum = STRATA[row]
    seeds = range(_SEEDS * row, _SEEDS * (row + 1))
    drawn = (generate(stratum.family, problem=stratum.problem, seed=seed, **stratum.options) for seed in seeds)
    return islice((instance for instance in drawn if passes(instance, stratum)), stratum.take)


def polished(instance: mpec.Instance, proof: mpec.Result) -> tuple[mpec.Result, str]:
    """The best known solution, and how it was obtained. A proof stops at its gap or in time, so descent also tries."""
    found = mpec.solve(instance, "descent", time_limit=_LARGE_SECONDS / 2)
    if _cost(found) < _cost(proof) * (1 - CLAIM_TOLERANCE):
        best = with_bound(found, proof.lower_bound).model_copy(update={"seconds": proof.seconds})
        return best, f"{obtained_by(proof)}; the design by descent"
    return proof, obtained_by(proof)


def main(folder: Path) -> None:
    """Choose and prove what the folder does not yet hold."""
    known = frozen.read_records(folder / "records.json") if (folder / "records.json").exists() else {}
    counts = Counter[str]()
    for row, stratum in enumerate(STRATA):
        names = [f"core-{stratum.problem}-{counts[stratum.problem] + index + 1}" for index in range(stratum.take)]
        counts[stratum.problem] += stratum.take
        if known.keys() >= set(names):
            continue
        for name, instance in zip(names, chosen(row), strict=True):
            proof = mpec.solve(instance, time_limit=_LARGE_SECONDS if stratum.group == _LARGE else 60)
            best, obtained = polished(instance, proof)
            summary = f"{len(instance.links)} links: {str(instance.name).partition(' ')[2]}"
            about = {"summary": summary, "obtained": obtained, "group": stratum.group}
            frozen.store(folder, known, name, instance, best, **about)
            print(name, summary, best.status, f"{best.seconds:.1f} s", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
