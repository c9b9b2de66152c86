"""Certificates of the searches of `potential` and `expansion`: honest, damaged and forged."""

import itertools
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest

import mpec
from mpec.certificates.arithmetic.intervals import Interval
from mpec.certificates.format import InvalidError
from mpec.certificates.kinds import expansion_search, potential_search
from mpec.certificates.potential.grid_flows import SharedCosts
from mpec.certificates.potential.pipes import ALLOWANCE, Pipes
from mpec.certificates.trees import option_tree
from mpec.certificates.untrusted.option_search import ExpansionSearchWriter, PotentialSearchWriter
from mpec.expansion import branching as expansion_branching
from mpec.experiments import generate, load
from mpec.optimisation import option_transcript
from mpec.potential import branching as potential_branching
from tests.catalogues import by_enumeration, sized, varied_sizes
from tests.forging import altered, certified, confirmed, confirmed_or_refused, damaged, round_to_nearest
from tests.support import as_data, in_other_units, levelled, pipes, trip, varied_levels, varied_pipes

pytestmark = pytest.mark.usefixtures("cli")  # For its empty folder.

ALONE = {"options": {"local_search": False}, "time_limit": 60}
NOTHING = np.empty((0, 2))


def with_zones(seed):
    """Trips in no order, one of them twice, and a zone at a corner."""
    data = as_data(varied_levels(seed, may_close=True, size=3, trips=6))
    data["trips"] = [*data["trips"][::-1], data["trips"][0] | {"demand": 0.01}, trip(1, 1), trip(2, 1, 0.01)]
    instance = mpec.from_dict(data | {"no_through": [1]})
    fits = not mpec.verify(instance, {"design": instance.levels.top.tolist()}).failed
    return instance if fits else with_zones(seed + 1000)


FAMILIES = {
    "levels": lambda seed: varied_levels(seed, may_close=seed % 3 == 0, size=3, trips=8),
    "zones": with_zones,
    "pipes": lambda seed: varied_pipes("planar", seed, size=7),
    "ladders": lambda seed: varied_pipes("series-parallel", seed, size=12),
    "sizes": lambda seed: varied_sizes("planar", seed, 6, count=4, is_mixed=seed % 2 == 1),
}


def assert_confirms(instance, result, proof):
    assert confirmed(instance, proof) >= result.lower_bound * (1 - 1e-6)
    assert confirmed(instance, proof) <= result.objective * (1 + 1e-9)


@pytest.mark.sweep(quick=10)
@pytest.mark.parametrize(("seed", "family"), list(itertools.product(range(12), FAMILIES)))
def test_a_whole_search_is_confirmed(seed, family):
    instance = FAMILIES[family](seed)
    result, proof = certified(instance, **ALONE)
    assert result.status == "optimal" or result.objective < 1e-6
    assert_confirms(instance, result, proof)
    assert result.lower_bound <= mpec.solve(instance).objective * (1 + 1e-9)


@pytest.mark.parametrize("name", ["core-potential-12", "core-expansion-1"])
def test_units_and_names_change_nothing(name):
    data = as_data(load(name))
    in_other_units(data, flow=3e5, cost=7e-4)
    instance = mpec.from_dict(data)
    result, proof = certified(instance)
    assert result.status == "optimal"
    assert_confirms(instance, result, proof)


@pytest.mark.parametrize("name", ["core-potential-5", "core-expansion-5"])
def test_a_search_that_outgrows_its_file_is_confirmed_as_far_as_it_is_recorded(name, monkeypatch):
    monkeypatch.setattr(option_transcript, "MOST_BYTES", 200_000)
    instance = load(name)
    result, proof = certified(instance)
    assert proof.kind.endswith("-search")
    assert result.details["bound_in_certificate"] < result.lower_bound
    assert confirmed(instance, proof) >= result.details["bound_in_certificate"] * (1 - 1e-9)


@pytest.mark.usefixtures("ticking_clock")
def test_a_search_that_runs_out_of_time_is_confirmed():
    instance = load("core-expansion-19")
    result, proof = certified(instance, time_limit=0.2)
    assert result.status == "feasible"
    assert_confirms(instance, result, proof)


def test_flows_too_thin_for_a_grid_get_a_certificate_from_the_convex_bound(monkeypatch):
    monkeypatch.setattr(potential_branching, "grid_for", lambda *_: None)
    instance = load("core-potential-13")
    result, proof = certified(instance, **ALONE)
    assert (result.status, result.details["prover"]) == ("optimal", "convex bound by branch")
    assert_confirms(instance, result, proof)


def test_decided_leaves_alone_prove_an_optimum(monkeypatch):
    """With no bound before that, the search reaches levels that leave no route, and levels that are too small."""
    monkeypatch.setattr(expansion_branching._Relaxation, "bound", lambda *_: iter(()))
    links = [(1, 2, [(0, 0), (1, 1), (4, 9)]), (1, 3, [(0, 0), (1.2, 1), (3, 4)]), (3, 2, [(1, 0), (5, 2)])]
    instance = levelled(links, [trip(1, 2, 2.5)])
    result, proof = certified(instance, **ALONE)
    assert result.status == "optimal"
    assert_confirms(instance, result, proof)


@pytest.mark.sweep(quick=3)
@pytest.mark.parametrize(("seed", "family"), list(itertools.product([2, 4, 7], ["zones", "pipes", "sizes"])))
def test_no_damage_confirms_more_than_the_optimum(seed, family):
    instance = FAMILIES[family](seed)
    result, proof = certified(instance, **ALONE)
    assert proof.kind.endswith("-search")
    bounds = [confirmed_or_refused(instance, one) for one in damaged(proof, np.random.default_rng(seed), rounds=3)]
    bounds = [bound for bound in bounds if bound is not None]
    assert len(bounds) > 5
    assert max(bounds) <= result.objective * (1 + 1e-9)


@pytest.mark.sweep(quick=2)
@pytest.mark.parametrize("seed", range(8))
def test_the_proof_for_a_costlier_instance_confirms_no_more_than_the_optimum(seed):
    instance = varied_sizes("planar", seed, 4)
    data = as_data(instance)
    for link in data["links"]:
        link["sizes"] = [size | {"cost": 1.2 * size["cost"]} for size in link["sizes"]]
    _, proof = certified(mpec.from_dict(data | {"max_resistance": 0.95 * instance.max_resistance}), **ALONE)
    assert confirmed(instance, proof) <= by_enumeration(instance)


def potentials(*rises):
    """For one trip, from the first node."""
    return {"potentials": [0.0, *rises]}


def tangents(price, *utilisations):
    return {"grid": 0, "resistance_price": price, "utilisations": utilisations}


def one_link_with_levels():
    """The three levels cost 3, 2 and 3.25."""
    return levelled([(1, 2, [(4 / 3, 0), (3, 1.5), (5, 3)])], [trip(1, 2)])


def best_level_ruled_out():
    writer = ExpansionSearchWriter(1)
    writer.step(0, np.array([[0, 1]]), potentials(0.5))
    writer.step(0, np.array([[0, 2]]), potentials(100.0))
    writer.step(0, NOTHING, potentials(100.0))
    yield one_link_with_levels(), writer.certificate(100.0), 2


def best_size_ruled_out(grid):
    instance = pipes([sized("s", "t", (1, 2), (2, 3))], 1)
    multipliers = tangents(0.0, 0.0) if grid == 0 else {"grid": 1, "resistance_price": 0.0, "shifts": np.zeros(3)}
    writer = PotentialSearchWriter(1)
    closed, built = writer.split(0, 0, 0)
    writer.step(closed, NOTHING, multipliers)
    writer.step(built, np.array([[0, 1]]), multipliers)
    writer.step(built, NOTHING, multipliers)
    yield instance, writer.certificate(100.0), 2


def best_size_next_to_a_split():
    instance = pipes([sized("s", "t", (1, 2), (2, 3))], 1)
    writer = PotentialSearchWriter(1)
    for child in writer.split(0, 0, 0):
        writer.step(child, NOTHING, tangents(0.0, 0.0))
    yield instance, writer.certificate(100.0), 2


def flows_between_the_points_of_the_grid():
    """Two full pipes just meet the bound with half the flow each, and the grid has only thirds."""
    instance = pipes([sized("s", "t", (0.5, 1))] * 2, 1, exponent=1)
    writer = PotentialSearchWriter(2)
    writer.step(0, NOTHING, {"grid": 3, "resistance_price": 2.0, "shifts": np.zeros((7, 2))})
    yield instance, writer.certificate(100.0), 2


def best_flow_just_below_a_crossing():
    """The smaller level costs 1, and the larger 1.03 at best."""
    instance = levelled([(1, 2, [(2, 0), (6, 0.83)])], [trip(1, 2)])
    writer = ExpansionSearchWriter(1)
    small, large = writer.split(0, 0, 0)
    writer.step(small, NOTHING, potentials(50.0))
    writer.step(large, NOTHING, potentials(0.24))
    yield instance, writer.certificate(100.0), 1


def vast_potentials():
    """The trip pays about 10¹², and the link earns as much."""
    for demand, rise in np.random.default_rng(0).uniform(1, 2, (20, 2)).tolist():
        writer = ExpansionSearchWriter(1)
        writer.step(0, NOTHING, potentials(1e12 * rise))
        yield levelled([(1, 2, [(4, 0)])], [trip(1, 2, demand)]), writer.certificate(100.0), demand / (4 - demand)


def vast_price_of_resistance():
    """The one size just meets the bound with its allowance, so that all but the fixed cost cancels."""
    for conductance in np.random.default_rng(0).uniform(1, 2, 60).tolist():
        bound = float(Interval.of_fractions([Fraction(conductance) ** -2 / Fraction(ALLOWANCE)]).high[0])
        instance = pipes([sized("s", "t", (conductance, 1))], bound)
        writer = PotentialSearchWriter(1)
        writer.step(0, NOTHING, tangents(3e12, 1 / conductance))
        yield instance, writer.certificate(100.0), 1


def ignore_what_is_ruled_out(monkeypatch):
    after_step = option_tree._after_step
    monkeypatch.setattr(option_tree, "_after_step", lambda *given: (after_step(*given)[0], np.inf))


def lose_an_option_at_each_split(monkeypatch):
    split = option_tree._split
    monkeypatch.setattr(
        option_tree, "_split", lambda leaf, link, last: (split(leaf, link, last)[0], split(leaf, link, last + 1)[1])
    )


def tabulate_the_true_costs(monkeypatch):
    def true_tables(pipes, is_allowed, price, steps):
        flows = np.linspace(0, 1, steps + 1)
        built = pipes.fixed_costs[:, 1:, None] + price * flows**2 / pipes.limits[:, 1:, None]
        closed = np.broadcast_to(np.where(flows == 0, 0.0, np.inf), built.shape)
        return np.concatenate([closed, built], axis=1)

    monkeypatch.setattr(potential_search, "option_tables", true_tables)


def end_each_range_a_tenth_early(monkeypatch):
    crossing_flow = expansion_search.crossing_flow
    monkeypatch.setattr(expansion_search, "crossing_flow", lambda *given: 0.9 * crossing_flow(*given))


@pytest.mark.parametrize(
    ("forgeries", "make_unsound"),
    [
        pytest.param(best_level_ruled_out, ignore_what_is_ruled_out, id="level-ruled-out"),
        pytest.param(lambda: best_size_ruled_out(0), ignore_what_is_ruled_out, id="size-ruled-out-by-path"),
        pytest.param(lambda: best_size_ruled_out(1), ignore_what_is_ruled_out, id="size-ruled-out-by-node"),
        pytest.param(best_size_next_to_a_split, lose_an_option_at_each_split, id="split"),
        pytest.param(flows_between_the_points_of_the_grid, tabulate_the_true_costs, id="grid"),
        pytest.param(best_flow_just_below_a_crossing, end_each_range_a_tenth_early, id="crossing"),
        pytest.param(vast_potentials, round_to_nearest, id="rounding-levels"),
        pytest.param(vast_price_of_resistance, round_to_nearest, id="rounding-pipes"),
    ],
)
def test_a_forgery_gets_a_true_bound_and_fools_an_unsound_checker(forgeries, make_unsound, monkeypatch):
    cases = list(forgeries())
    for instance, proof, optimum in cases:
        assert 0.4 * optimum < confirmed(instance, proof) <= optimum
    make_unsound(monkeypatch)
    assert max(confirmed(instance, proof) / optimum for instance, proof, optimum in cases) > 1 + 1e-5


def test_a_leaf_with_no_step_has_its_parents_bound():
    writer = ExpansionSearchWriter(1)
    writer.step(0, NOTHING, potentials(0.5))
    at_root = confirmed(one_link_with_levels(), writer.certificate(100.0))
    writer = ExpansionSearchWriter(1)
    writer.step(0, NOTHING, potentials(0.5))
    first, _ = writer.split(0, 0, 0)
    writer.step(first, NOTHING, potentials(100.0))
    assert confirmed(one_link_with_levels(), writer.certificate(100.0)) == at_root > 0


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"event_node": [0, 0, 2]}, "names no leaf"),
        ({"event_node": [0, 1, 7]}, "names no node"),
        ({"event_kind": [2, 0, 0]}, "unknown kind"),
        ({"split_option": [3]}, "does not have"),
        ({"grid": [0, 300]}, "more than 256 steps"),
    ],
)
def test_a_tree_that_does_not_fit_is_refused(arrays, cause):
    ((instance, proof, _),) = best_size_next_to_a_split()
    with pytest.raises(InvalidError, match=cause):
        confirmed(instance, altered(proof, **{name: np.array(values, np.int32) for name, values in arrays.items()}))


@pytest.mark.parametrize("seed", range(3))
def test_a_pipes_tangent_lies_below_its_cost_in_high_precision(seed):
    random = np.random.default_rng(seed)
    for _ in range(100):
        exponent = float(random.choice([1, 1.852, 2, 7.3]))
        flow, conductance, fixed_cost, price = (10 ** random.uniform(-8, 8, 4)).tolist()
        utilisation = flow / conductance * (1 + random.choice([0, 1e-9, 0.5]))
        is_full = random.random() < 0.5
        # At this price of resistance the conductance is the best one, where the tangent is tightest.
        resistance_price = price / (exponent * utilisation ** (exponent + 1)) * (3 if is_full else 1)
        limit = conductance / ALLOWANCE * (1 + 1e-15 if is_full else 2)
        keys = {"price": price, "fixed_cost": fixed_cost, "max_conductance": limit}
        checker = Pipes(pipes([{"from": "s", "to": "t", **keys}], 1, exponent).model_dump(by_alias=True))
        line = checker.tangents(np.array([0]), np.array([1]), resistance_price, np.array([utilisation]))
        with localcontext(prec=80):
            f, y, r = Decimal(flow), Decimal(conductance), Decimal(exponent)
            cost = Decimal(fixed_cost) + Decimal(price) * y + Decimal(resistance_price) * f * (f / y) ** r
            bound = Decimal(line.intercepts[0]) + Decimal(line.slopes[0]) * f
            assert bound <= cost
            assert bound >= cost * (1 - Decimal("1e-11")) or utilisation != flow / conductance


@pytest.mark.parametrize("seed", range(3))
def test_a_crossing_holds_the_exact_one(seed):
    random = np.random.default_rng(seed)
    for small, growth, extra in (10 ** random.uniform(-8, 8, (200, 3))).tolist():
        large = small * (1 + growth)
        crossing = expansion_search.crossing_flow(np.array(small), np.array(large), Interval(extra))

        def saving(flow, small=Fraction(small), large=Fraction(large)):
            flow = Fraction(float(flow))
            return flow / (small - flow) - flow / (large - flow) if flow < small else np.inf

        assert saving(crossing.low) <= extra <= saving(crossing.high)
        assert crossing.high <= crossing.low * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_net_cost_lies_below_that_of_any_flows_in_exact_arithmetic(seed):
    random = np.random.default_rng(seed)
    for _ in range(200):
        capacity = 10 ** random.uniform(-8, 8)
        amounts = random.dirichlet([1, 1, 1]) * capacity * random.choice([1e-9, 0.5, 1 - 1e-7])
        flow = sum(map(Fraction, amounts))
        marginal_delay = capacity / (capacity - float(flow)) ** 2
        offers = marginal_delay * random.choice([1, 1 + 1e-12, 3], 3)
        levels = expansion_search.Levels(*np.array([[capacity], [0.3], [0.0], [capacity]]))
        prices = marginal_delay * random.choice([1, 1, 1, 0.5, -1], (2, 1))
        (bound,) = expansion_search.net_cost(levels, offers[None], amounts, *prices)
        income = sum(Fraction(offer) * Fraction(amount) for offer, amount in zip(offers, amounts, strict=True))
        exact = Fraction(0.3) + flow / (Fraction(capacity) - flow) - income
        assert Fraction(bound) <= exact


@pytest.mark.parametrize("seed", range(4))
def test_the_nodes_pay_no_more_than_any_flow_without_cycles_costs(seed):
    random = np.random.default_rng(seed)
    instance = generate("planar", problem="potential", size=4, seed=seed)
    network = Pipes(instance.model_dump(by_alias=True)).network
    tails = np.array([network.number_of(link.tail) for link in instance.links])
    costs = random.uniform(0, 1, (len(tails), 5))
    shifts = random.normal(0, random.choice([0.1, 1e9]), costs.shape)
    paid = sum(map(Fraction, SharedCosts(network, tails, costs, shifts).least_by_node()))
    supply = np.zeros(4)
    supply[list(instance.terminals)] = 2, -2
    for flows in itertools.product(range(-2, 3), repeat=len(costs)):
        outflows = np.outer(flows, [1, -1]).ravel()
        is_balanced = (np.bincount(instance.ends.ravel(), outflows) == supply).all()
        if is_balanced and np.bincount(instance.ends.ravel(), outflows.clip(0)).max() <= 2:
            assert paid <= sum(map(Fraction, costs[np.arange(len(costs)), np.add(flows, 2)]))
