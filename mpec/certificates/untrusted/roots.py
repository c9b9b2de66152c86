"""The writers of a root relaxation, which is a row of link prices and one multiplier."""

from typing import ClassVar

import numpy as np

from mpec.certificates.arithmetic.intervals import Array
from mpec.certificates.untrusted.recording import ProofWriter


class RootWriter(ProofWriter):
    """Its proof is the best of its steps."""

    link_rows = ("prices",)
    types: ClassVar = {"money": np.float64, "prices": np.float64}

    def step(self, prices: Array, multiplier: float = 0.0) -> None:
        self.add(money=multiplier, prices=np.where(prices < np.inf, prices, 0.0))


class PotentialRootWriter(RootWriter):
    kind = "potential-root"


class ExpansionRootWriter(RootWriter):
    kind = "expansion-root"
