"""The cells of Tables 2 and 3 of Harks, Kleinert, Klimm and Möhring, on the four of their networks that are public.

In a *given* instance only the links of their rule MCT can be tolled, as in Table 2. In a *free* one any links can, as
in Table 3. Routes may pass through zones, as in the paper.
"""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from mpec.core.files.records import read_toml
from mpec.experiments.data.locating import locate_tntp
from mpec.experiments.instances.published import Publication
from mpec.formats.roads.problems import import_tntp

CITATION = (
    "Harks, Kleinert, Klimm and Möhring, Computing Network Tolls with Support Constraints, "
    "on the networks of the Transportation Networks for Research Core Team"
)
# The public networks, and what the instances' names call them.
NETWORKS = {
    "Anaheim": "Anaheim",
    "Berlin-Friedrichshain": "Friedrichshain",
    "Berlin-Prenzlauerberg-Center": "PrenzlauerBerg",
    "Berlin-Tiergarten": "Tiergarten",
}
TOLL_COUNTS = 1, 2, 5, 10, 25, 50


class Recipe(NamedTuple):
    network: str
    tolled: int
    is_given: bool

    @property
    def name(self) -> str:
        return f"{NETWORKS[self.network]}-{'given' if self.is_given else 'free'}-{self.tolled}"

    @property
    def summary(self) -> str:
        choice = "given" if self.is_given else "freely placed"
        return f"{self.network}, {self.tolled} {choice} toll{'s' if self.tolled > 1 else ''}"

    def make(self) -> dict[str, Any]:
        options: dict[str, Any] = {"max_tolled": self.tolled}
        if self.is_given:
            options["tollable"] = ranked_links()[self.network][: self.tolled]
        instance = import_tntp(*locate_tntp(self.network), "tolls", True, options)
        return instance.model_dump(by_alias=True)


@cache
def ranked_links() -> dict[str, list[int]]:
    return read_toml(Path(__file__).with_suffix(".toml"))


_EVERY_CELL = [
    Recipe(network, tolled, is_given) for is_given in (True, False) for network in NETWORKS for tolled in TOLL_COUNTS
]
RECIPES = {recipe.name: recipe for recipe in _EVERY_CELL}
PUBLICATION = Publication("tolls", CITATION, list(NETWORKS), RECIPES)
