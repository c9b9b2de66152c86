"""Where the tests find public networks, and our own reference values."""

import csv
import os
from pathlib import Path

from mpec.experiments.data.datasets import data_folder, datasets

_REFERENCE = Path(__file__).parent / "fixtures" / "reference"
_BESIDE = Path(__file__).parents[2] / "shared"


def _public_folder():
    """The product's own. Unless MPEC_DATA names that, a full copy beside the repository comes first, as in CI."""
    if not os.environ.get("MPEC_DATA") and (_BESIDE / "tntp").is_dir():
        return _BESIDE
    return data_folder()


DATA = _public_folder()


def missing(names):
    """The networks that are not in MPEC_DATA, of those with these names or from these sources."""
    wanted = [dataset for dataset in datasets() if {dataset.name, dataset.source} & set(names)]
    known = {name for dataset in wanted for name in (dataset.name, dataset.source)}
    assert names
    assert known >= set(names), "a misspelt name would never be missed"
    return [dataset.name for dataset in wanted if not dataset.is_present]


def known_intervals(collection):
    """By the name of each instance, a pair (lower, upper) that holds its optimum."""
    with (_REFERENCE / f"{collection}.csv").open() as file:
        return {row["instance"]: (float(row["lower"]), float(row["upper"])) for row in csv.DictReader(file)}


def known_optima(collection):
    with (_REFERENCE / f"{collection}.csv").open() as file:
        return {row["instance"]: float(row["optimum"]) for row in csv.DictReader(file)}
