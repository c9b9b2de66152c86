"""Certificates of `dndp`, forged by hand or damaged. Each forgery comes with an unsound checker that it fools."""

import numpy as np
import pytest

from mpec.certificates.format import InvalidError
from mpec.certificates.kinds import projects
from mpec.certificates.untrusted.projects import ProjectsWriter
from mpec.certificates.untrusted.route_book import ListedFlow
from mpec.certificates.untrusted.strong_duality import Cuts
from mpec.experiments import generate
from tests.forging import certified, confirmed, confirmed_or_refused, damaged, round_to_nearest
from tests.support import dndp, every_design, link, power, trip

pytestmark = pytest.mark.usefixtures("cli")  # For its empty folder.


def forged(prices, budget_multiplier=0.0, **step):
    writer = ProjectsWriter(len(prices))
    writer.step(np.array(prices, float), budget_multiplier, **step)
    return writer.certificate(1e9)


def one_route(*links):
    return ListedFlow(np.array([0]), np.ones(1), np.array([0]), np.array(links[::-1]))


def shortcut(budget):
    """A road of time 5, and a project of two links that take 1 each."""
    links = [link(1, 3, power(5, 0)), link(1, 2, power(1, 0), cost=0.1, project=7)]
    return dndp([*links, link(2, 3, power(1, 0), cost=0.2, project=7)], [trip(1, 3)], budget=budget)


def test_a_test_flow_may_not_take_a_link_that_is_undecided(monkeypatch):
    """The budget buys only one of the two shortcuts, and the test flow takes both."""
    links = [link(1, 2, power(5, 0)), link(1, 2, power(1, 0), cost=1), link(2, 3, power(50, 0))]
    instance = dndp([*links, link(2, 3, power(0, 0), cost=1)], [trip(1, 3)], budget=1)
    proof = forged([5, 5, 50, 50], 49, theta=0.9, test_flow=one_route(1, 3))
    with pytest.raises(InvalidError, match="does not build"):
        confirmed(instance, proof)
    monkeypatch.setattr(projects, "require_sure_links", lambda *_: None)
    assert confirmed(instance, proof) > 2 * every_design(instance)[0][0]


def test_the_budgets_tolerance_is_not_cut_off(monkeypatch):
    instance, proof = shortcut(budget=0.3 * (1 - 5e-8)), forged([5, 1, 1])
    assert confirmed(instance, proof) == pytest.approx(every_design(instance)[0][0]) == 2
    monkeypatch.setattr(projects, "_ALLOWED_SPENDING", 1.0)
    assert confirmed(instance, proof) == pytest.approx(5)


@pytest.mark.parametrize("kept", [(0, 0), (0, 0.9), (0.3, 0.6)])
def test_a_choice_that_is_cut_off_keeps_its_own_bound(kept, monkeypatch):
    writer = ProjectsWriter(3)
    writer.step(np.array([5.0, 1, 1]), cuts=Cuts(np.array([1]), *np.array(kept)[:, None]))
    writer.step(np.array([5.0, 1, 1]))
    assert confirmed(shortcut(1), writer.certificate(1e9)) == pytest.approx(2)
    true_steps = projects.bound_steps
    monkeypatch.setattr(projects, "bound_steps", lambda *a: [one._replace(cut_off=np.inf) for one in true_steps(*a)])
    assert confirmed(shortcut(1), writer.certificate(1e9)) > 4.9


def test_a_child_with_no_step_has_its_parents_bound():
    writer = ProjectsWriter(3)
    without, _ = writer.branch(0, 1, None)
    writer.step(np.array([5.0, 1, 1]), node=without)
    assert confirmed(shortcut(1), writer.certificate(1e9)) == 0


def test_high_prices_are_paid_back_by_the_links_of_a_project():
    assert confirmed(shortcut(1), forged([5, 5, 0])) == pytest.approx(1)
    assert confirmed(shortcut(1), forged([5, 2.5, 2.5])) == pytest.approx(2)
    assert confirmed(shortcut(None), forged([5, 2.5, 2.5], budget_multiplier=1e3)) == pytest.approx(2)


def test_rounding_is_not_magnified_near_theta_1(monkeypatch):
    def excesses():
        for demand, free, scale in np.random.default_rng(0).uniform(0.5, 2, (20, 3)).tolist():
            instance = dndp([link(1, 2, power(free, scale))], [trip(1, 2, demand)])
            time, theta = free + scale * demand, 1 - 2.0**-40
            proof = forged([time + (1 - theta) * scale * demand], theta=theta, test_flow=one_route(0))
            yield confirmed(instance, proof) / (demand * time) - 1

    assert -0.1 < min(excesses()) <= max(excesses()) <= 0
    round_to_nearest(monkeypatch)
    assert max(excesses()) > 1e-6


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sweep(quick=1)
def test_no_damage_and_no_other_instance_lets_a_proof_confirm_too_much(seed):
    options = {"candidates": 5, "latency": "mixed", "roads": "competing", "two_way": bool(seed % 2)}
    instance = generate("planar", problem="dndp", size=5, seed=seed, **options)
    result, proof = certified(instance)
    assert confirmed(instance, proof) >= result.lower_bound * (1 - 1e-6)
    best = every_design(instance)[0][0]
    for other in damaged(proof, np.random.default_rng(seed)):
        assert (confirmed_or_refused(instance, other) or 0) <= best * (1 + 1e-9)
    for budget in (1.5 * instance.budget, None):
        richer = instance.model_copy(update={"budget": budget})
        assert (confirmed_or_refused(richer, proof) or 0) <= every_design(richer)[0][0] * (1 + 1e-9)


@pytest.mark.parametrize("is_advice_broken", [False, True])
def test_a_cut_by_a_term_with_no_bound_proves_nothing(is_advice_broken, monkeypatch):
    """Both projects are cut to "built", which the budget rules out. Only the parts that are cut off hold designs."""
    scale, price = (1, 12) if is_advice_broken else (0, 1e308)
    if is_advice_broken:
        monkeypatch.setattr(projects.tangent_points, "crossing", lambda *_: np.nan)
    links = [link(1, 2, power(10, scale)), link(1, 2, power(1, scale), cost=1), link(1, 2, power(5, scale), cost=1)]
    instance = dndp(links, [trip(1, 2, 10)], budget=1)
    proof = forged([12, price, price], cuts=Cuts(np.array([1, 2]), np.ones(2), np.ones(2)))
    assert confirmed(instance, proof) <= every_design(instance)[0][0]
