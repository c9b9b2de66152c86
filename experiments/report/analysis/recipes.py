"""What the name of a generated instance says of its origin, as in `cndp grid latency=affine size=4 seed=1`."""

import re
from typing import NamedTuple

import pandas as pd

_NAME = re.compile(r"(?P<problem>\S+) (?P<generator>\S+) (?P<options>.*?) ?seed=\d+( · .*)?")
# The options that say how large an instance is, and not of what kind.
_SIZE = re.compile(r"\b(?:size|links|trips)=\d+")


class Recipe(NamedTuple):
    generator: str
    family: str
    """The generator, with the options that are not sizes."""
    size: str


def recipe_of(name: str, problem: str) -> Recipe | None:
    """None if the instance was not generated."""
    parts = _NAME.fullmatch(name)
    if not parts or parts["problem"] != problem:
        return None
    size = " ".join(word for word in _SIZE.findall(parts["options"]) if not word.startswith("trips"))
    family = without_size(f"{parts['generator']} {parts['options']}")
    return Recipe(parts["generator"], family, size)


def with_families(results: pd.DataFrame) -> pd.DataFrame:
    """With the `generator`, `family` and `size` of generated instances. Others have only a size, their links."""
    recipes = map(recipe_of, results["instance"], results["problem"])
    cells = [recipe or ("", "", str(links)) for recipe, links in zip(recipes, results["links"], strict=True)]
    return results.assign(**pd.DataFrame(cells, results.index, ["generator", "family", "size"], dtype=str))


def option_in(name: str, option: str) -> str:
    """Its value, as the name spells it. Imported networks name their options in the same way."""
    return re.findall(rf"\b{option}=(\S+)", name)[0]


def network_of(name: str) -> str:
    """An instance's name without the options that leave its network as it is, such as a budget."""
    return re.sub(r" (?!(?:size|links|seed)=)\S+=\S+", "", name)


def without_size(text: str) -> str:
    return " ".join(_SIZE.sub("", text).split())
