import contextlib
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpec
from mpec.experiments.instances import generate
from tests.support import as_data, cndp, link, triangle, trip

GOOD = json.dumps(
    {"format": 1, "problem": "cndp", "links": [link(1, 2, price=1), link(2, 3, price=2)], "trips": [trip(1, 3)]}
)
POWER = '"type": "power", "free": 0, "scale": 1, "power": 1'


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"to": 3, "demand"', '"to": 7, "demand"', ["trips[0].to", "unknown node 7"]),
        ('"from": 2, "to": 3', '"from": 3, "to": 2', ["trips[0]", "no route from 1 to 3"]),
        (', "price": 2', "", ["trips[0]", "no route", "capacity"]),
        ('"trips"', '"no_through": [2], "trips"', ["trips[0]", "no_through"]),
        ('"price": 2', '"price": -2', ["links[1].price", "at least 0", "-2"]),
        ('"price": 2', '"price": NaN', ["links[1].price", "finite"]),
        ('"price": 2', '"price": 1e999', ["links[1].price", "finite"]),
        ('"price": 2', '"price": "2"', ["links[1].price", "a number"]),
        ('"price": 2', '"price": true', ["links[1].price", "a number"]),
        ('"price": 2', '"prize": 2', ["links[1]", "'prize'", "did you mean 'price'"]),
        ('"price": 2', '"price": 2, "price": 3', ["'price' is given twice"]),
        ('"price": 2', '"capacity": 1, "max_added": 3', ["links[1]", "needs a price"]),
        ('"scale"', '"scael"', ["links[0].latency:", "did you mean 'scale'"]),
        ('"type"', '"typ"', ["links[0].latency:", "did you mean 'type'"]),
        ('"type": "power"', '"type": "powr"', ["links[0].latency:", "did you mean 'power'"]),
        ('"trips"', '"trps"', ["did you mean 'trips'"]),
        ('"problem"', '"problme"', ["'problme'", "did you mean 'problem'"]),
        ('"cndp"', '"cndb"', ["did you mean 'cndp'"]),
        ('"from": 1', '"tail": 1', ["links[0]", "unknown key 'tail'"]),
        ('"format": 1', '"format": 2, "novelty": 1', ["format", "reads format 1, not 2"]),
        ('"from": 1', '"from": 1.5', ["links[0].from", "whole number or a name"]),
        ('"demand": 1', '"demand": 0', ["trips", "some demand"]),
        (POWER, '"type": "piecewise", "points": [[0, 0], [1, 5], [2, 6]]', ["links[0].latency.points", "convex"]),
        (POWER, '"type": "polynomial", "coefficients": [1, -1]', ["links[0].latency.coefficients[1]"]),
        ('"demand": 1}]}', '"dem', ["line 1, column", "cut off"]),
        (', "trips": [{"from": 1, "to": 3, "demand": 1}]}', "", ["cut off"]),
        ('], "trips": [{"from": 1, "to": 3, "demand": 1}]}', "", ["cut off"]),
        (GOOD, "", ["empty"]),
        (GOOD, "[]", ["one JSON object"]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_input_names_the_file_the_place_and_the_cause(cli, old, new, words):
    assert old in GOOD
    Path("bad.json").write_text(GOOD.replace(old, new, 1))
    cli("solve", "bad.json", "--json").assert_refused("bad.json", *words)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_round_trip(tmp_path, encoding):
    instance, path = generate("planar", latency="mixed").model_copy(update={"name": "Köln"}), tmp_path / "a.json"
    mpec.write(instance, path)
    path.write_text(path.read_text("utf-8"), encoding)
    assert mpec.read(path) == instance


def test_a_node_has_one_identity_however_it_is_spelt():
    instance = cndp([link(1, "2", price=1)], [trip("1", 2.0)], coordinates={"1": [0, 0]})
    assert instance.nodes == {1, 2}


def test_a_changed_copy_is_checked_and_forgets_the_old_arrays():
    instance = triangle()
    assert len(instance.graph.demand) == 3
    assert len(instance.model_copy(update={"trips": instance.trips[:1]}).graph.demand) == 1


VALUES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3) | st.just([]) | st.just({})


@given(st.data())
def test_mutated_input_is_read_or_refused(data):
    original = as_data(generate("grid", size=2, latency="mixed", draws=1))
    holder, key = original, data.draw(st.sampled_from(list(original)))
    while isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 5)):
        holder = holder[key]
        key = data.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
    holder[key] = data.draw(VALUES)
    with contextlib.suppress(mpec.InputError):
        instance = mpec.from_dict(original)
        assert mpec.from_dict(as_data(instance)) == instance
