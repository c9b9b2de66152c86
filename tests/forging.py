"""Certificates that no honest prover would write, and the checker with nothing to hide a false bound."""

import sys
from pathlib import Path

import numpy as np

import mpec
from mpec.certificates.arithmetic import intervals
from mpec.certificates.checking import confirmed_bound
from mpec.certificates.format import Certificate, InvalidError, UnreadableError, pack, unpack


def certified(instance, **settings):
    """The result of `exact`, and its certificate. Writes in the current folder."""
    result = mpec.solve(instance, certificate="proof.npz", **settings)
    return result, unpack(Path("proof.npz").read_bytes())


def altered(proof, **arrays):
    return Certificate(proof.kind, {**proof.arrays, **arrays})


def confirmed(instance, proof):
    """With no cap from the file, which would hide a false bound. A refusal is raised."""
    limit = 10 * proof.arrays.get("limit", np.zeros(1)).clip(max=1e299)
    uncapped = altered(proof, target=np.array([1e300]), limit=limit)
    return confirmed_bound(instance.model_dump(by_alias=True), unpack(pack(uncapped)))


def confirmed_or_refused(instance, proof):
    """None if it is refused. For tests of damage, where either is right."""
    try:
        return confirmed(instance, proof)
    except (InvalidError, UnreadableError):
        return None


def damaged(proof, random, rounds=2):
    """Copies of a certificate, each with one array shortened, shuffled, nudged, or given absurd entries."""
    for name in [*proof.arrays] * rounds:
        array = proof.arrays[name].copy()
        if not array.size:
            continue
        chosen = random.uniform(size=array.shape) < random.choice([1.5 / array.size, 0.3, 1])
        with np.errstate(over="ignore"):
            match random.integers(5):
                case 0:
                    array = np.delete(array, random.integers(len(array)), axis=0)
                case 1:
                    array[chosen] = random.permutation(array[chosen])
                case 2:
                    factors = random.lognormal(0, random.choice([1e-3, 1]), chosen.sum())
                    array[chosen] = (array[chosen] * factors).clip(-1e9, 1e9)
                case 3:
                    array[chosen] = random.choice([0, 1, 2, 2**30, -1])
                case _ if array.dtype.kind == "f":
                    array[chosen] = random.choice([np.nan, np.inf, 1e308, 1e-320, 1 - 1e-16])
                case _:
                    array[chosen] = 0
        yield altered(proof, **{name: array})


def round_to_nearest(monkeypatch):
    """Make the checker unsound: take away all its outward rounding."""
    for name, module in list(sys.modules.items()):
        if name.startswith("mpec.certificates"):
            for function in {"down", "up"} & set(vars(module)):
                monkeypatch.setattr(module, function, np.asarray)
    monkeypatch.setattr(intervals, "EPSILON", 0.0)
    monkeypatch.setattr(intervals, "POW_ERROR", 0.0)
