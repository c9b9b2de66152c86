"""The writers of a search in which each link takes one of a few options."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from mpec.certificates.arithmetic.intervals import Array
from mpec.certificates.format import SPLIT, STEP
from mpec.certificates.untrusted.recording import ProofWriter

_TREE_TYPES = dict.fromkeys(
    ["event_kind", "event_node", "split_link", "split_option", "ruled_count", "ruled_link", "ruled_option"], np.int32
)


class OptionSearchWriter(ProofWriter):
    def step(self, node: int, ruled_out: Array, multipliers: Mapping[str, Any]) -> None:
        """`ruled_out` has a row with a link and an option for each. `multipliers` are the kind's own arrays."""
        links, options = ruled_out.T
        self.add(event_kind=STEP, event_node=node, **multipliers)
        self.add(ruled_count=len(links), ruled_link=links, ruled_option=options)

    def split(self, node: int, link: int, last: int) -> tuple[int, int]:
        """Returns the numbers of the child with the link's options up to `last`, and of the child with the rest."""
        self.add(event_kind=SPLIT, event_node=node, split_link=link, split_option=last)
        return self._number_children()


class ExpansionSearchWriter(OptionSearchWriter):
    kind = "expansion-search"
    types: ClassVar = {**_TREE_TYPES, "potentials": np.float64}


class PotentialSearchWriter(OptionSearchWriter):
    kind = "potential-search"
    link_rows = ("utilisations", "shifts")
    types: ClassVar = {
        **_TREE_TYPES,
        "grid": np.int32,
        "resistance_price": np.float64,
        "utilisations": np.float64,
        "shifts": np.float64,
    }
