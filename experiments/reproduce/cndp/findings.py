"""Whether the algorithms beat the relaxation that they repair, and how near their guarantees they come."""

from collections.abc import Iterator

import pandas as pd

from mpec.experiments.report.figures import with_routing_share
from mpec.experiments.report.findings import Duel, costs_by_method, excess, listed, out_of, trust
from mpec.experiments.report.numbers import interval, with_fraction
from mpec.experiments.reproduce.cndp import cities, degrees, routing_share
from mpec.experiments.reproduce.cndp.table_1 import ALGORITHMS, BEST_SCALE, KINDS, METHODS
from mpec.experiments.runner.folder import RunFolder
from mpec.heuristics.cndp.guarantees import better_of_both
from mpec.heuristics.cndp.scale_bound import best_scale_ratio
from mpec.heuristics.cndp.sharper_bound import true_worst_case
from mpec.network.latency_class import LatencyClass

_PLAIN = "system-optimal"
_BETTER = "best-of-two"
_AFFINE = LatencyClass(1)
_ANY = LatencyClass(float("inf"))


def page_findings(results: pd.DataFrame, _: RunFolder) -> Iterator[str]:
    drawn = results[results["group"].isin(KINDS)]
    public = results[results["group"].isin(list(cities.PRICES))]
    yield from best_scale_at_its_worst(with_routing_share(results[results["group"] == degrees.GAP]))
    yield best_scale_in_practice(drawn)
    yield relaxation_in_practice(drawn, public)
    yield _excesses(drawn)
    built = routing_share.constructed(results, "affine")
    yield from relaxation_at_its_worst(built)
    yield from worst_case(built)
    yield from trust(results)


def best_scale_at_its_worst(built: pd.DataFrame) -> Iterator[str]:
    """`built` are the rows of relaxation-gap, with their degrees."""
    rows = built[(built["method"] == BEST_SCALE) & (built["degree"] == 1)].dropna(subset="ratio_low")
    if rows.empty:
        return
    worst = rows.loc[rows["ratio_low"].idxmax()]
    yield (
        f"Multiplying all the relaxation's capacities by the best factor ({BEST_SCALE}) costs at most "
        f"{best_scale_ratio(_AFFINE):.4f} times the optimum for affine latencies, and "
        f"{best_scale_ratio(_ANY):.4f} for all, by our own proof (docs/best-scale.md, not refereed). The paper "
        f"guarantees {with_fraction(better_of_both(_AFFINE))} and {with_fraction(better_of_both(_ANY))}. The worst "
        f"affine instance here has the ratio {interval(worst['ratio_low'], worst['ratio_high'], worst['proven'])}."
    )


def best_scale_in_practice(drawn: pd.DataFrame) -> str:
    costs = costs_by_method(drawn, METHODS)
    duel = Duel.of(costs[BEST_SCALE], costs.drop(columns=BEST_SCALE).min(axis="columns"))
    return (
        f"{BEST_SCALE.capitalize()} is cheaper than the plain relaxation and all three of the paper's algorithms on "
        f"{out_of(duel.wins, duel.meetings, 'random network')}, ties with the best of them on {duel.ties} and loses on "
        f"{duel.losses or 'none'}."
    )


def _duel(rows: pd.DataFrame) -> Duel:
    """Of the relaxation against whichever of the paper's algorithms is cheapest on each instance."""
    costs = costs_by_method(rows, [*ALGORITHMS, _PLAIN])
    return Duel.of(costs[_PLAIN], costs[ALGORITHMS].min(axis="columns"))


def relaxation_in_practice(drawn: pd.DataFrame, public: pd.DataFrame) -> str:
    duel = _duel(drawn)
    verdict = "usually beats" if duel.wins > duel.meetings / 2 else "does not usually beat"
    text = (
        f"The plain relaxation ({_PLAIN}), whose design ignores that drivers are selfish, {verdict} all three of the "
        f"paper's algorithms, which repair that design. It is cheaper than each of them on "
        f"{out_of(duel.wins, duel.meetings, 'random network')}, ties with the best on {duel.ties} and loses on "
        f"{duel.losses}."
    )
    if (on_cities := _duel(public)).meetings:
        cases = out_of(on_cities.wins, on_cities.meetings, "case")
        text += f" On public road networks it is cheaper in {cases}, and loses in {on_cities.losses or 'none'}."
    return text


def _excesses(drawn: pd.DataFrame) -> str:
    by_method = {method: drawn[drawn["method"] == method] for method in reversed(METHODS)}
    means = listed(f"{excess(own, 'mean')} for {method}" for method, own in by_method.items())
    worst = listed(excess(own, "max") for own in by_method.values())
    return f"On the random networks the mean cost above the optimum is {means}. At worst it is {worst}, in that order."


def relaxation_at_its_worst(built: pd.DataFrame) -> Iterator[str]:
    """`built` are the rows of private-route with affine latencies."""
    duel = _duel(built)
    if duel.losses:
        plain, better = (excess(built[built["method"] == method], "max") for method in (_PLAIN, _BETTER))
        yield (
            f"The relaxation does not always win. It loses on {out_of(duel.losses, duel.meetings, 'instance')} that we "
            f"built to be bad, with affine latencies. There it is up to {plain} above the optimum, and {_BETTER} up to "
            f"{better}."
        )


def worst_case(built: pd.DataFrame) -> Iterator[str]:
    rows = built[built["method"] == _BETTER].dropna(subset="ratio_low")
    if rows.empty:
        return
    worst = rows.loc[rows["ratio_low"].idxmax()]
    yield (
        f"For affine latencies the paper guarantees that {_BETTER} costs at most "
        f"{with_fraction(better_of_both(_AFFINE))} times the optimum. By our own proof (docs/best-of-two.md, not "
        f"refereed) its true worst case is {true_worst_case(_AFFINE):.4f}. The worst instance here has the ratio "
        f"{interval(worst['ratio_low'], worst['ratio_high'], worst['proven'])}."
    )
