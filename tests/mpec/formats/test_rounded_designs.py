"""A printed design may break a limit by its rounding. It is rejected, and the nearest accepted one is scored."""

import pytest

import mpec
from tests.support import link, pipes, power, tolls, trip


def test_a_design_that_overspends_by_rounding(cli, enter):
    enter("rounded-design")
    finished = cli("verify", "instance.json", "design.csv", "--json")
    result = finished.json
    assert (finished.status, result["status"], result["objective"]) == (1, "rejected", None)
    assert result["details"]["nearest_objective"] == pytest.approx(0.6)
    assert result["details"]["nearest_design"] == pytest.approx([2 / 3])
    printed = cli("verify", "instance.json", "design.csv").out
    assert "it costs 0.6." in printed
    assert "scored it" not in printed


PIPE = {"from": "s", "to": "t"}


@pytest.mark.parametrize(
    ("instance", "design", "cost"),
    [
        # Under a toll τ on the link with the latency x, the total time is 1 − τ + τ².
        (tolls([link(1, 2), link(1, 2, power(1, 0))], [trip(1, 2)], max_toll=1 / 6), [0.167, 0], 31 / 36),
        # The resistance 1 / y² is 0.5 at y = √2.
        (pipes([PIPE | {"price": 1}], 0.5), [1.414], 2**0.5),
        (pipes([PIPE | {"sizes": [{"conductance": 2 / 3, "cost": 7}]}], 3), [0.667], 7),
    ],
)
def test_the_other_problems(instance, design, cost):
    result = mpec.verify(instance, {"design": design})
    assert (result.status, result.details["nearest_objective"]) == ("rejected", pytest.approx(cost))


def test_a_design_that_no_repair_saves_gets_no_cost():
    result = mpec.verify(pipes([PIPE | {"price": 1}], 0.5), {"design": [0]})
    assert (result.status, "nearest_objective" in result.details) == ("rejected", False)
