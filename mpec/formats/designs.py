"""Designs that were made elsewhere."""

from pathlib import Path
from typing import Any

from pydantic import ConfigDict

from mpec.formats.records import read_json, validate
from mpec.types import Finite, NonNegative, Record, Version


class Given(Record):
    model_config = ConfigDict(extra="ignore")

    format: Version = 1
    design: tuple[Finite, ...]
    lower_bound: Finite | None = None
    seconds: NonNegative | None = None


def read_design(path: Path) -> dict[str, Any]:
    return dict(validate(Given, read_json(path), path))
