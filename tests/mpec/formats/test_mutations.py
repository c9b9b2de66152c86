"""Whatever is done to a file, its reader gives an instance or a short message."""

import contextlib
import json
import tempfile
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpec
from mpec.core.files import text
from mpec.experiments import generate, load
from mpec.experiments.data.importing import import_network
from mpec.experiments.instances import names
from mpec.experiments.instances.built_in import PUBLISHED_NAMES
from mpec.experiments.runner.suite import read_suite
from mpec.formats.designs import read_design
from mpec.formats.instances import format_instance, instance_schema
from tests.mpec.formats import test_instances, test_tables, test_tntp, test_utilities
from tests.support import ROOT, as_data

GMNS = {
    "link.csv": "from_node_id,to_node_id,directed,length,free_speed,capacity,lanes\n"
    "1,2,true,1,30,900,2\n2,3,0,2,50,5,1\n",
    "node.csv": "node_id,zone_id,x_coord,y_coord\n1,1,0,0\n2,2,0,1\n3,2,1,1\n",
    "demand.csv": "o_zone_id,d_zone_id,volume\n1,2,10\n",
    "config.csv": "long_length,speed\nkm,mph\n",
}


def importer(name="", **options):
    return lambda folder: import_network(str(folder / name), None, None, False, options)


FORMATS = {
    "json": ({"a.json": test_instances.GOOD}, lambda folder: mpec.read(folder / "a.json")),
    "toml": (
        {"a.toml": (ROOT / "examples/tutorial/suite.toml").read_text()},
        lambda folder: read_suite(folder / "a.toml"),
    ),
    "tntp": ({"a_net.tntp": test_tntp.NET, "a_trips.tntp": test_tntp.TRIPS}, importer(price=1)),
    "tables": ({"links.csv": test_tables.LINKS, "trips.csv": test_tables.TRIPS}, importer()),
    "matrix": ({"links.csv": test_tables.LINKS, "trips.csv": ";1;2;Köln\n1;0;1,5;2\n2;;;\n"}, importer()),
    "gmns": (GMNS, importer(price=1)),
    "gaslib": ({"a.net": test_utilities.GAS}, importer("a.net")),
    "matpower": ({"a.m": test_utilities.POWER}, importer("a.m")),
    "dimacs": ({"a.cnf": "p cnf 3 2\n1 -2 3 0\n-1 2 3 0\n"}, lambda folder: generate("3-sat", cnf=folder / "a.cnf")),
    "design": ({"a.csv": "design\n1.5\n2\n"}, lambda folder: read_design(folder / "a.csv", test_tables.CLEAN)),
    "design by link": (
        {"a.csv": "link,from,to,added\n0,1,2,1.5\n"},
        lambda folder: read_design(folder / "a.csv", test_tables.CLEAN),
    ),
}
WORDS = ["", "0", "-1", "1e308", "1e-320", "nan", "inf", "9" * 40, ",", ";", "\n", '"', " ", "\t", "[", "<", "ö", "\0"]
PIECES = st.sampled_from([word.encode() for word in WORDS]) | st.binary(max_size=2)


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=150)
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused(name, data):
    files, read = FORMATS[name]
    contents = {file: content.encode() for file, content in files.items()}
    for _ in range(data.draw(st.integers(1, 3))):
        old = contents[file := data.draw(st.sampled_from(list(files)))]
        start = data.draw(st.integers(0, len(old)))
        contents[file] = old[:start] + data.draw(PIECES) + old[start + data.draw(st.sampled_from([0, 1, 3, 10, 999])) :]
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(mpec.InputError):
        for file, content in contents.items():
            Path(folder, file).write_bytes(content)
        if isinstance(found := read(Path(folder)), mpec.Instance):
            assert mpec.from_dict(json.loads(format_instance(found))) == found


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", FORMATS)
def test_files_as_windows_saves_them(tmp_path, name, encoding):
    files, read = FORMATS[name]
    for file, content in files.items():
        (tmp_path / file).write_text(content.replace("ö", "o"), "utf-8")
    clean = read(tmp_path)
    for file, content in files.items():
        (tmp_path / file).write_text("\n" * (name != "gaslib") + content.replace("ö", "o"), encoding, newline="\r\n")
    assert read(tmp_path) == clean


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("gaslib", 'id="mid"', 'id="in"', "twice"),
        ("matpower", "2 1 0\n", "1 1 0\n", "twice"),
        ("matpower", "0.1", "0,1", "decimal point"),
        ("tntp", "0.5", "0,5", "decimal point"),
        ("tntp", "2 1 1 1 3 ;", "2;1;1;1;3", "semicolons"),
        ("json", '"trips"', '"coordinates": {"1": [0, 0], "1.0": [1, 1]}, "trips"', "twice"),
        ("json", '"cndp"', "[" * 60 + "]" * 60, "50 levels"),
        ("json", '"cndp"', "[" * 100_000, "50 levels"),
        ("toml", "60", "[" * 60 + "]" * 60, "50 levels"),
        ("dimacs", "cnf 3 2", "cnf 999999999 999999999", "500,000"),
    ],
    ids=lambda value: value[:12],
)
def test_repeats_decimal_commas_and_limits(tmp_path, name, old, new, words):
    files, read = FORMATS[name]
    for file, content in files.items():
        (tmp_path / file).write_text(content.replace(old, new), "utf-8")
    with pytest.raises(mpec.InputError, match=words):
        read(tmp_path)


def test_a_file_that_is_too_large_is_not_read(tmp_path):
    with (tmp_path / "a.json").open("wb") as file:
        file.truncate(text.MOST_BYTES + 1)
    with pytest.raises(mpec.InputError, match="500 MB"):
        mpec.read(tmp_path / "a.json")


@pytest.mark.slow
def test_the_published_schema(cli):
    schema = json.loads((ROOT / "docs" / "instance.schema.json").read_text("utf-8"))
    assert schema["$defs"].keys() == instance_schema()["$defs"].keys() == cli("schema").json["$defs"].keys()
    for name, own in instance_schema()["$defs"].items():
        assert own["properties"].keys() == schema["$defs"][name]["properties"].keys()
    check = jsonschema.Draft202012Validator(schema)
    for instance in [
        generate("grid", latency="mixed"),
        *(load(name) for name in names() if name not in ("sioux-falls", *PUBLISHED_NAMES)),
    ]:
        assert check.is_valid(as_data(instance))
    for old, new in [('"price": 2', '"prize": 2'), ('"price": 2', '"price": -2'), ('"cndp"', '"tolls"')]:
        assert not check.is_valid(json.loads(test_instances.GOOD.replace(old, new)))
