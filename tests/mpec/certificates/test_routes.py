"""Forged certificates of the route bound. Each is refused or gets a true bound, and fools an unsound checker."""

from decimal import Decimal, localcontext
from types import SimpleNamespace

import numpy as np
import pytest

import mpec
from mpec.certificates.format import BRANCH, LEAF, STEP, InvalidError
from mpec.certificates.from_scratch import cuts
from mpec.certificates.from_scratch import subpaths as subpaths
from mpec.certificates.from_scratch.unit_costs import least_weighted_cost
from mpec.certificates.kinds import routes
from mpec.certificates.roads.latencies import Latencies
from mpec.certificates.untrusted.routes import RoutePass
from mpec.cndp.from_scratch.relaxation import relax
from mpec.experiments import generate
from tests.forging import altered, certified, confirmed, confirmed_or_refused, damaged, round_to_nearest
from tests.from_scratch import by_enumeration, conflicted
from tests.mpec.certificates.test_rounding import any_size, draw_latency, time_at
from tests.mpec.cndp.test_route_bound import TRAPS
from tests.support import KINDS, as_data, cndp, link, power, triangle, trip

pytestmark = pytest.mark.usefixtures("cli")  # For its empty folder.


def one_cut(instance, trip_index, stretch, shorter_path, multiplier=0.4, trips=None):
    """A root that is closed by one step, which claims a fifth of the relaxation's cost. Paths are lists of links."""
    least = relax(instance).cost
    written = RoutePass(len(instance.links))
    written.add(cutoff=1.2 * least, trips=trips or range(len(instance.trips)), event_kind=[STEP, LEAF])
    written.add(excess=0.2 * least, multiplier_count=1, multiplier_cut=0, multiplier=multiplier, cut_trip=trip_index)
    written.add(
        cut_stretch_length=len(stretch),
        cut_rival_length=len(shorter_path),
        cut_arcs=2 * np.array(stretch + shorter_path),
    )
    return written.certificate(1e9)


def accept_any_path(monkeypatch):
    monkeypatch.setattr(cuts, "np", SimpleNamespace(**vars(np) | {"array_equal": lambda *_: True}))


def accept_any_cut(monkeypatch):
    monkeypatch.setattr(cuts.Cuts, "require_valid", lambda *_: None)


@pytest.mark.parametrize(
    ("name", "cut", "cause", "make_unsound"),
    [
        ("a shorter path through a zone", (2, [2], [0, 1]), "passes a zone", accept_any_path),
        ("forced links that are not in a row", (0, [3, 0], [4]), "is no path", accept_any_path),
        ("a stretch that is cheap to leave", (2, [2], [0, 1]), "not forced", accept_any_cut),
        ("a priced constant link that nobody needs", (1, [2], [0, 1]), "not forced|may be closed", accept_any_cut),
    ],
)
def test_a_cut_that_does_not_hold_is_refused(name, cut, cause, make_unsound, monkeypatch):
    instance, proof = TRAPS[name], one_cut(TRAPS[name], *cut)
    with pytest.raises(InvalidError, match=cause):
        confirmed(instance, proof)
    make_unsound(monkeypatch)
    assert confirmed(instance, proof) > by_enumeration(instance) * 1.001


def with_no_other_way(first, *trips):
    """The trip from a to c is forced onto its slow link, since b→c would cost it far more."""
    links = [first, link("b", "c", power(0, 1e-4), price=1e4), link("a", "c", power(1.6), price=1e-4)]
    return cndp(links, [trip("a", "c", 10), trip("b", "c", 10), *trips])


def test_a_shorter_path_on_a_priced_constant_link_needs_a_trip_that_opens_it(monkeypatch):
    instance = with_no_other_way(link("a", "b", power(0.5, 0), price=1))
    proof = one_cut(instance, 0, [2], [0, 1], multiplier=2)
    with pytest.raises(InvalidError, match="may be closed"):
        confirmed(instance, proof)
    accept_any_cut(monkeypatch)
    assert confirmed(instance, proof) > by_enumeration(instance) * 1.001


def test_a_negative_weight_on_a_free_link_gives_no_bound(monkeypatch):
    instance = with_no_other_way(link("a", "b", power(0.5), price=0), trip("a", "b", 0.01))
    optimum = by_enumeration(instance)
    assert relax(instance).cost < confirmed(instance, one_cut(instance, 0, [2], [0, 1], 0.009)) <= optimum
    overdrawn = one_cut(instance, 0, [2], [0, 1], multiplier=2)
    assert confirmed(instance, overdrawn) == 0

    def as_if_constant(latencies, weight, price):
        return np.where(price > 0, least_weighted_cost(latencies, weight, price), weight * latencies.free.low)

    monkeypatch.setattr(routes, "least_weighted_cost", as_if_constant)
    assert confirmed(instance, overdrawn) > optimum * 1.001


def test_a_claim_that_is_too_high_is_taken_off_the_bound(monkeypatch):
    instance = with_no_other_way(link("a", "b", power(0.5, 0), capacity=1))
    proof, optimum = one_cut(instance, 0, [2], [0, 1], multiplier=2), by_enumeration(instance)
    assert relax(instance).cost * 1.001 < confirmed(instance, proof) <= optimum
    monkeypatch.setattr(routes, "least_excess", lambda steps, _: np.full(len(steps), np.inf))
    assert confirmed(instance, proof) > optimum * 1.001


def test_a_huge_multiplier_on_a_tie_gains_nothing(monkeypatch):
    """Two constant links in a row are no slower than the third, and all are open. The cut is true, and idle."""
    random, cases = np.random.default_rng(0), []
    for first, second in random.integers(2**40, 2**41, (60, 2)) / 2**40:
        links = [link(1, 2, power(first, 0), capacity=1), link(2, 3, power(second, 0), capacity=1)]
        links += [link(1, 3, power(first + second, 0), capacity=1)]
        instance = cndp(links, [trip(1, 3)])
        written = RoutePass(3)
        written.add(cutoff=9, trips=[0], event_kind=[BRANCH, STEP, LEAF, STEP, LEAF], branch_trip=0, branch_leg=0)
        written.add(branch_arc=4, excess=[5, 5], multiplier_count=[1, 1], multiplier_cut=[0, 1])
        written.add(multiplier=random.uniform(1e12, 2e12, 2), cut_trip=[0, 0], cut_arcs=[4, 0, 2, 0, 2, 4])
        written.add(cut_stretch_length=[1, 2], cut_rival_length=[2, 1])
        cases.append((instance, written.certificate(1e9), first + second))
    assert all(0.9 * optimum < confirmed(instance, proof) <= optimum for instance, proof, optimum in cases)
    round_to_nearest(monkeypatch)
    assert max(confirmed(instance, proof) / optimum for instance, proof, optimum in cases) > 1 + 1e-5


def test_a_tree_must_hold_every_route(monkeypatch):
    instance = TRAPS["a stretch that is cheap to leave"]
    proof = one_cut(instance, 2, [2], [0, 1])
    branching = {name: np.array([value], np.int32) for name, value in [("trip", 2), ("leg", 0), ("arc", 4)]}
    proof = altered(proof, **{f"branch_{name}": array for name, array in branching.items()})
    with pytest.raises(InvalidError, match="neither a leaf nor divided"):
        confirmed(instance, altered(proof, event_kind=np.array([BRANCH, STEP, LEAF], np.int32)))
    whole = altered(proof, event_kind=np.array([BRANCH, STEP, LEAF, LEAF], np.int32))
    assert 0 < confirmed(instance, whole) <= 8

    branch = subpaths.Subpaths.branch
    monkeypatch.setattr(
        subpaths.Subpaths,
        "branch",
        lambda *given: (branch(*given)[0], (subpaths.Subpath(0, 2, blocked=frozenset({2})),)),
    )
    assert confirmed(instance, whole) > 8.01


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"trips": [0, 2, 2]}, "follows an OD pair twice"),
        ({"trips": [0, 1, 3]}, "does not have"),
        ({"cut_arcs": [5, 0, 2]}, "not in that direction"),
        ({"multiplier_cut": [1]}, "not listed"),
        (
            {
                "event_kind": [*[BRANCH] * 9, STEP],
                **dict.fromkeys(["branch_trip", "branch_leg", "branch_arc"], [0] * 9),
            },
            "more arcs",
        ),
    ],
)
def test_a_file_that_does_not_fit_the_instance_is_refused(change, cause):
    proof = one_cut(triangle(), 2, [2], [0, 1])
    with pytest.raises(InvalidError, match=cause):
        confirmed(triangle(), altered(proof, **{name: np.array(values, np.int32) for name, values in change.items()}))


def test_an_instance_that_is_not_from_scratch_is_refused():
    data, proof = as_data(triangle()), one_cut(triangle(), 2, [2], [0, 1])
    for change in [{"price_power": 0.5}, {"links": [one | {"capacity": 9} for one in data["links"]]}]:
        with pytest.raises(InvalidError, match="from scratch"):
            confirmed(mpec.from_dict(data | change), proof)


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("seed", range(8))
def test_no_change_to_a_certificate_or_its_instance_confirms_too_much(seed):
    instance = conflicted(seed) if seed % 2 else generate("bypasses", size=2, bypassed=1, seed=seed)
    result, proof = certified(instance)
    assert proof.kind == "routes"
    reached = [confirmed_or_refused(instance, one) for one in damaged(proof, np.random.default_rng(seed), rounds=4)]
    bounds = [bound for bound in reached if bound is not None]
    assert len(bounds) >= 5
    assert 0.99 * result.objective < max(bounds) <= result.objective * (1 + 1e-9)

    data, bounds = as_data(instance), []
    for change in [
        {"directed": False},
        {"no_through": []},
        {
            "trips": [
                one | {"demand": one["demand"] * (0.9 + index % 2 / 10)} for index, one in enumerate(data["trips"])
            ]
        },
        {"links": [one | {"price": one["price"] * 0.97} if one.get("price") else one for one in data["links"]]},
    ]:
        other = mpec.from_dict(data | change)
        bounds.append(confirmed_or_refused(other, proof) or 0.0)
        assert bounds[-1] <= mpec.solve(other).objective * (1 + 1e-9)
    assert any(bounds)


def unit_cost_errors(kind, count):
    """The bound less the exact least cost, as a share of it. The price is the one for a chosen best utilisation."""
    random = np.random.default_rng(0)
    for _ in range(count):
        time, weight = any_size(random, 2)
        latency = draw_latency(kind, random, time)
        best = 1 - 10 ** random.uniform(-6, -0.1) if kind == "queue" else random.uniform(0.1, 2)
        if kind == "piecewise" and random.random() < 0.7:
            best = latency["points"][1][0] * (1 + random.choice([0, 2e-16, 1e-12]))
        with localcontext(prec=200), np.errstate(all="ignore"):
            u, step = Decimal(best), Decimal("1e-30")
            price = float(
                Decimal(weight) * u * u * (time_at(latency, u + step) - time_at(latency, u - step)) / (2 * step)
            )
            found = least_weighted_cost(Latencies.of([latency]), np.array([weight]), np.array([price]))[0]
            least = Decimal(weight) * time_at(latency, u) + Decimal(price) / u
            yield float((Decimal(found) - least) / (least + Decimal(weight * time)))


@pytest.mark.parametrize("kind", KINDS)
def test_a_unit_cost_is_bounded_from_below_and_closely(kind, monkeypatch):
    errors = list(unit_cost_errors(kind, 60))
    assert -1e-9 < min(errors) <= max(errors) <= 0
    round_to_nearest(monkeypatch)
    assert max(unit_cost_errors(kind, 30)) > 0
