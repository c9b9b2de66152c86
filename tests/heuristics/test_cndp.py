import pytest

import mpec
from mpec.experiments.instances import generate
from mpec.experiments.instances.families.draws import POWERS
from mpec.heuristics.cndp.guarantees import table_1
from tests.support import as_data, assert_proves, cndp, link, power, triangle, trip

ALGORITHMS = [
    ("bring-to-equilibrium", {}),
    ("scale-uniformly", {}),
    ("best-of-two", {}),
    ("best-of-two", {"shortcut": True}),
]


def test_table_1_has_the_papers_printed_values():
    printed = [
        (5 / 4, 49 / 41),
        (2, 9 / 5),
        (1, 1),
        (3381 / 3125, 1.064),
        (283 / 256, 1.083),
        (31 / 27, 1849 / 1657),
        (5 / 4, 49 / 41),
        (1.385, 1.300),
        (1.472, 1.369),
        (1.535, 1.418),
        (2, 9 / 5),
    ]
    for (_, *ours), theirs in zip(table_1(), printed, strict=True):
        assert ours == pytest.approx(theirs, abs=5.1e-4)


@pytest.mark.parametrize("kind", [*POWERS, "polynomial", "queue", "piecewise", "mixed"])
@pytest.mark.sweep(quick=4)
def test_no_algorithm_breaks_its_guarantee_even_against_the_relaxation(kind):
    for seed in range(60):
        data = as_data(generate(["grid", "planar", "series-parallel"][seed % 3], latency=kind, seed=seed, draws=1))
        for one in data["links"]:  # Spread p over its range.
            one["price"] *= 10.0 ** (seed % 5 - 2)
        instance = mpec.from_dict(data | {"directed": seed % 4 > 0})
        results = [mpec.solve(instance, name, options=options) for name, options in ALGORITHMS]
        for result in results:
            assert not result.failed
            assert result.objective / result.lower_bound <= result.instance_guarantee + 1e-9
            assert result.instance_guarantee <= result.guarantee
        assert results[2].objective == min(results[0].objective, results[1].objective)
        assert results[3].objective in (results[0].objective, results[1].objective)


@pytest.mark.parametrize("degree", [0.5, 1, 4])
def test_bring_to_equilibrium_is_tight_on_one_link(degree):
    result = mpec.solve(cndp([link(1, 2, power(0, 1, degree), price=3)], [trip(1, 2)]), "bring-to-equilibrium")
    assert result.objective / result.lower_bound == pytest.approx(result.guarantee)


def test_bring_to_equilibrium_at_a_kink():
    steep = {"type": "piecewise", "points": [[0, 0], [1, 1], [2, 101]]}
    result = mpec.solve(cndp([link(1, 2, steep, price=2)], [trip(1, 2)]), "bring-to-equilibrium")
    assert (result.objective, result.guarantee) == pytest.approx((3 + 2 / 1.02, 2))


def test_scale_uniformly_by_hand():
    # u* = 1, so routing costs 4 and building 1, and λ = 1/4 + 1.
    result = mpec.solve(cndp([link(1, 2, power(3), price=1)], [trip(1, 2)]), "scale-uniformly")
    assert result.design == pytest.approx([1.25])


@pytest.mark.parametrize(("name", "options"), ALGORITHMS)
@pytest.mark.parametrize("latency", [power(2, 0), power(2, 1)])
def test_links_with_no_best_capacity(name, options, latency):
    instance = cndp([link(1, 2, latency, price=0 if latency["scale"] else 5)], [trip(1, 2)])
    assert_proves(mpec.solve(instance, name, options=options), 2)


@pytest.mark.parametrize("end", ["to", "from"])
def test_single_sink_is_optimal_even_with_ties(end):
    data = as_data(generate("grid", size=4, draws=1))
    data["links"] = [link(one["from"], one["to"], price=1) for one in data["links"]]
    data["trips"] = [trip(node, node, node) | {end: 1} for node in range(2, 17)]
    steps = sum(node * sum(divmod(node - 1, 4)) for node in range(2, 17))
    assert_proves(mpec.solve(mpec.from_dict(data), "single-sink"), 2 * steps)


def test_single_sink_says_why_it_does_not_apply():
    with pytest.raises(mpec.NotApplicableError, match="one sink"):
        mpec.solve(triangle(), "single-sink")
    links = [link(1, 3, power(1.5), price=0.01), link(2, 3, price=1), link(1, 2, power(0, 0), capacity=1)]
    with pytest.raises(mpec.NotApplicableError, match="shortcut"):
        mpec.solve(cndp(links, [trip(1, 3), trip(2, 3)]), "single-sink")


@pytest.mark.parametrize(
    ("extra", "rest", "reason"),
    [
        ({"capacity": 1}, {}, "existing capacity"),
        ({"max_added": 9}, {}, "max_added"),
        ({}, {"price_power": 2}, "power"),
    ],
)
def test_no_guarantee_is_claimed_outside_the_papers_setting(extra, rest, reason):
    with pytest.raises(mpec.NotApplicableError, match=reason):
        mpec.solve(cndp([link(1, 2, price=1, **extra)], [trip(1, 2)], **rest), "best-of-two")
