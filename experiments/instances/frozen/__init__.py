"""The benchmark set: instances that never change, each with the best design and bound that are known."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Literal

from mpec.formats.instances import read
from mpec.formats.records import read_json, validate
from mpec.problems.instance import Instance
from mpec.result import Result
from mpec.types import Record, Version

FOLDER = Path(__file__).parent


class Stored(Record):
    name: str
    tier: Literal["easy", "hard", "open"]
    summary: str
    content: str
    """A hash of the instance, by which a copy under another name is recognised."""
    obtained: str
    best: Result


class Records(Record):
    format: Version = 1
    instances: tuple[Stored, ...]


@cache
def records() -> dict[str, Stored]:
    path = FOLDER / "records.json"
    return {stored.name: stored for stored in validate(Records, read_json(path), path).instances}


def instance(name: str) -> Instance:
    return read(FOLDER / f"{name}.json")


def content_of(instance: Instance) -> str:
    """Defaults are left out, so that a new optional key changes no hash."""
    data = instance.model_dump(by_alias=True, exclude_defaults=True, exclude={"name", "citation", "coordinates"})
    return hashlib.sha256(json.dumps([instance.problem, data], sort_keys=True).encode()).hexdigest()[:24]


def known_result(instance: Instance) -> Result | None:
    alike = [stored for stored in records().values() if len(stored.best.design or ()) == len(instance.links)]
    content = alike and content_of(instance)
    return next((stored.best for stored in alike if stored.content == content), None)
