"""Each gadget's optimum against the answer to the question that it encodes, found by brute force."""

import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import mpec
from mpec.experiments.instances import generate
from mpec.formats.dimacs import read_cnf
from tests.support import ROOT, as_data, assert_proves, pipes

EPSILON = 0.1
UNSATISFIABLE = ROOT / "examples" / "unsatisfiable.cnf"
ALL_SIGNS = [[a, 2 * b, 3 * c] for a, b, c in itertools.product((1, -1), repeat=3)]
FORMULAS = {
    "one clause": [[1, -2, 4]],
    "uneven": [[1, 2, 3], [-1, 2, 4], [5, -3, 1], [6, 4, -5], [2, -6, 1]],
    "no solution": ALL_SIGNS,
}


def write_formula(folder, clauses):
    lines = [f"p cnf {np.abs(clauses).max()} {len(clauses)}", *(f"{a} {b} {c} 0" for a, b, c in clauses)]
    (folder / "f.cnf").write_text("\n".join(lines))
    return folder / "f.cnf"


def fewest_unsatisfied(clauses):
    assignments = itertools.product(*((v, -v) for v in range(1, np.abs(clauses).max() + 1)))
    return min(sum(set(true).isdisjoint(clause) for clause in clauses) for true in assignments)


def penalty():
    """The least extra cost of giving a clause's link and its three literal links together the same latency t."""

    def extra(t):
        return (t + (EPSILON / 2) ** 2 / (t - 4) - 4 - EPSILON) + 3 * (t / 3 + 3 / t - 2)

    return minimize_scalar(extra, bounds=(4.001, 5), options={"xatol": 1e-9}).fun


def test_the_penalty_lies_in_its_documented_range():
    assert 1 / 4 < penalty() < (1 + EPSILON) / 4


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("family", ["max-3-sat", "undirected-3-sat"])
def test_each_unsatisfied_clause_adds_the_penalty(family, name, tmp_path):
    clauses = FORMULAS[name]
    instance = generate(family, cnf=write_formula(tmp_path, clauses), epsilon=EPSILON)
    counts = Counter(itertools.chain(*clauses))
    value = (4 + EPSILON) * len(clauses) + 2 * sum(max(counts[v], counts[-v]) for v in range(1, 7))
    if family == "undirected-3-sat":
        assert not instance.directed
        value += crossing_time(instance, 2 * max(counts.values()) + 1)
    result = mpec.solve(instance, gap=1e-5, time_limit=100, options={"local_search": False})
    assert_proves(result, value + penalty() * fewest_unsatisfied(clauses))


def test_the_shipped_formula_has_each_literal_twice_and_no_solution():
    variables, clauses = read_cnf(UNSATISFIABLE)
    assert Counter(itertools.chain(*clauses)) == {sign * v: 2 for v in range(1, variables + 1) for sign in (1, -1)}
    assert fewest_unsatisfied(clauses) == 1


@pytest.mark.parametrize(
    "family", ["max-3-sat", *(pytest.param(name, marks=pytest.mark.slow) for name in ("3-sat", "undirected-3-sat"))]
)
def test_the_shipped_formula_costs_one_penalty_more_than_a_satisfiable_one(family):
    instance = generate(family, cnf=UNSATISFIABLE, epsilon=EPSILON)
    nu = 15
    kappa = 20
    satisfiable = (4 + EPSILON) * kappa + 2 * nu * (kappa if family == "3-sat" else 2)
    if not instance.directed:
        satisfiable += crossing_time(instance, 5)
    result = mpec.solve(instance, gap=1e-5, time_limit=100, options={"local_search": False})
    assert_proves(result, satisfiable + penalty())
    assert result.lower_bound > satisfiable + 1 / 4


def crossing_time(instance, spacing):
    """The trips' free-flow times, in whole steps. What is left over is padding."""
    graph = nx.Graph()
    graph.add_weighted_edges_from((one.tail, one.head, one.latency.free // spacing) for one in instance.links)
    trips = as_data(instance)["trips"]
    steps = {one["from"][0]: nx.dijkstra_path_length(graph, one["from"], one["to"]) for one in trips}
    return spacing * sum(steps[one["from"][0]] for one in trips)


@pytest.mark.parametrize("family", ["max-3-sat", "undirected-3-sat"])
def test_a_drawn_formula_has_each_literal_twice_and_a_cost_linear_in_its_size(family):
    instance = generate(family, size=150)
    literals = Counter(one.tail.split(" c")[0] for one in instance.links if one.price == 1)
    assert (len(literals), set(literals.values())) == (300, {2})
    # Each clause meets at most 9 others, and each variable 8, so the grid has at most 11 by 10 steps of 5.
    relaxed = mpec.solve(instance, "bring-to-equilibrium").lower_bound
    assert 7.1 * 200 * (1 - 1e-9) <= relaxed <= 7.11 * 200 + 5 * (11 * 150 + 10 * 200) * (not instance.directed)


def test_without_zero_latencies_only_a_satisfying_assignment_reaches_the_relaxation(tmp_path):
    clauses, nu = ALL_SIGNS[3:], 3
    instance = generate("3-sat", cnf=write_formula(tmp_path, clauses), epsilon=EPSILON, zero_latency=False)
    assert all(one.price and one.latency.scale and not one.capacity for one in instance.links)
    kappa = len(clauses)
    value = (4 + EPSILON) * kappa + 2 * kappa * nu + 2 * EPSILON * (3 * nu * (kappa + 1) + 4 * kappa)
    assert mpec.solve(instance, "bring-to-equilibrium").lower_bound == pytest.approx(value)
    for true in ALL_SIGNS:
        flows = Counter((one.tail, one.head) for one in instance.links if one.price == EPSILON)
        for literal in true:
            false = f"{'not ' * (literal > 0)}x{abs(literal)}"
            stops = [f"{false} c{clause} {end}" for clause in range(1, kappa + 1) for end in ("in", "out")]
            flows.update(itertools.pairwise([f"x{abs(literal)} source", *stops, f"x{abs(literal)} sink"]))
        design = [2 / EPSILON if one.latency.free else flows[one.tail, one.head] for one in instance.links]
        satisfies = all(set(true) & set(clause) for clause in clauses)
        assert (instance.evaluate(design).objective < value + 1e-6) == satisfies


def test_the_layout_places_every_node_and_changes_nothing_else(tmp_path):
    cnf = write_formula(tmp_path, FORMULAS["uneven"])
    plain, drawn = generate("3-sat", cnf=cnf), generate("3-sat", cnf=cnf, layout=True)
    assert (plain.links, plain.trips, plain.coordinates) == (drawn.links, drawn.trips, None)
    assert len(set(drawn.coordinates.values())) == len(drawn.nodes)


@pytest.mark.parametrize(
    "arcs", ["s1>a,a>t1,s2>a,a>t2,s2>t2", "s1>t1,s2>t2,s2>t1", "s1>a,a>t1,s2>a,a>t2", "s1>t2,s2>t1,s1>t1", None]
)
def test_per_link_budgets_cost_three_halves_exactly_when_disjoint_paths_exist(arcs):
    instance = generate("per-link-budgets", arcs=arcs)
    graph = nx.DiGraph((one.tail, one.head) for one in instance.links)
    pairs = itertools.product(nx.all_simple_paths(graph, "s1", "t1"), nx.all_simple_paths(graph, "s2", "t2"))
    best = 1.5 if any(set(first).isdisjoint(second) for first, second in pairs) else 2
    assert instance.budget is None
    assert_proves(mpec.solve(instance, time_limit=100), best)
    relaxed = mpec.solve(instance, "convex-relaxation")
    assert relaxed.guarantee == pytest.approx(4 / 3)
    assert relaxed.objective <= 4 / 3 * best * (1 + 1e-6)


def test_the_two_links_are_not_convex():
    instance = generate("non-convex")
    delays = [instance.evaluate([spend, (3 - spend) / 10]).objective / 40 for spend in (0, 1.5, 3)]
    assert delays == pytest.approx([40 / 0.5, (40 + 90 * 1.6) / (1.6 + 0.35), (40 + 90 * 3.1) / (3.1 + 0.2)])
    assert delays[1] > (delays[0] + delays[2]) / 2


def test_a_missing_multicut_costs_more_than_the_factor():
    instance = generate("multicut", arcs="s1>t1,s2>t2", max_tolled=1, factor=10)
    assert mpec.solve(instance, time_limit=100).lower_bound > 2 * 10
    assert_proves(mpec.solve(instance.model_copy(update={"max_tolled": 2}), time_limit=100), 2)


def cheapest_sizes(network, shares, price_power):
    """Every way to give each link one of its sizes, or none, on the network itself."""
    designs = np.array(list(itertools.product([0, *shares], repeat=len(network.links)))) * network.max_conductances
    costs = designs**price_power @ network.prices + (designs > 0) @ network.fixed_costs
    fits = (i for i in costs.argsort() if network.flow(designs[i]).resistance <= network.max_resistance * (1 + 1e-9))
    return costs[next(fits)]


@pytest.mark.parametrize("seed", range(3))
def test_discrete_conductances_match_brute_force(seed, tmp_path):
    family, size = [("series-parallel", 4), ("planar", 4)][seed % 2]
    network = generate(family, problem="potential", size=size, seed=seed, exponent=[1, 2, 1.852][seed % 3], slack=3)
    mpec.write(network, tmp_path / "a.json")
    shares, price_power = [[1, 0.3, 0.55], [0.6, 1]][seed % 2], [0.6, 2][seed // 2]
    instance = generate("discrete", network=tmp_path / "a.json", shares=shares, price_power=price_power)
    best = cheapest_sizes(network, shares, price_power)
    assert_proves(mpec.solve(instance, time_limit=100), best)
    if family == "series-parallel":
        assert mpec.solve(instance, "series-parallel-dp").objective == pytest.approx(best)
        result = mpec.solve(instance, "series-parallel", epsilon=0.1)
        assert result.lower_bound <= best * (1 + 1e-9) <= result.objective * (1 + 2e-9)
        assert result.objective <= result.guarantee * best == 1.1 * best


@pytest.mark.parametrize("exponent", [1, 2, 10])
def test_alternatives_do_not_add_up(exponent, tmp_path):
    """Two small links would be cheaper than the large one, but only one can be built."""
    menu = [(1, 1), (2, 1.5), (1.5, 9), (2, 4), (3, 7)]
    links = [{"from": "s", "to": 1, "price": 0, "fixed_cost": cost, "max_conductance": y} for y, cost in menu]
    for need in (0.5, 1, 1.001, 2, 2.001, 3, 3.001):
        mpec.write(pipes([*links, {"from": 1, "to": "t", "price": 0}], need**-exponent, exponent), tmp_path / "a.json")
        instance = generate("discrete", network=tmp_path / "a.json", shares=[1], alternatives=True)
        result = mpec.solve(instance, "series-parallel-dp")
        cost = math.inf if result.status == "infeasible" else result.objective
        assert cost == pytest.approx(min((cost for y, cost in menu if y >= need), default=math.inf))


def test_bad_options_get_a_short_message(cli):
    cli("generate", "grid", "--problem", "tolls", "--out", "roads.json")
    cli("generate", "grid", "--problem", "potential", "--option", "bounded=false", "--out", "unbounded.json")
    cli("generate", "discrete", "--out", "twice.json")
    for option, word in [
        ("network=roads.json", "must be potential"),
        ("network=unbounded.json", "max_conductance"),
        ("network=twice.json", "no node's name"),
        ("network=missing.json", "missing.json"),
        ("shares=0.5,2", "shares"),
    ]:
        cli("generate", "discrete", "--option", option).assert_refused(word)
    cli("generate", "max-3-sat", "--size", "4").assert_refused("multiple of 3")
