"""The certificate file: a zip archive of NumPy arrays, with a format number and the name of a kind of proof."""

import io
import math
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mpec.certificates.arithmetic.intervals import Array

FORMAT = 2
MOST_BYTES = 500 * 10**6
"""For all arrays together, as they are held in memory."""
EMPTY = "empty"
"""The kind of a certificate that holds no proof."""
STEP, SPLIT, DECISION, RECESSION = range(4)
"""The kinds of event in a search over boxes."""
BRANCH, LEAF = 1, 2
"""Beside STEP, the kinds of event in a search over routes."""

# Shares only say how an OD pair is divided, and are most of a large file, so they stay in single precision.
_KEPT_SINGLE = "share_value"
_NOT_A_CERTIFICATE = "this is not a certificate, or it is damaged"


class UnreadableError(ValueError):
    """The file is not a certificate that this release can read."""


class InvalidError(ValueError):
    """The certificate proves nothing about this instance."""


class BeyondRangeError(InvalidError):
    """The checker does not take this instance, whatever the certificate holds."""


@dataclass(frozen=True)
class Certificate:
    """The arrays of a proof. Each kind asks for its own by name, and gets only finite numbers of the right shape."""

    kind: str | None
    """None in format 1, which has one kind for each problem."""
    arrays: Mapping[str, Array]

    def integers(self, name: str, length: int | None = None) -> Array:
        """A list of whole numbers, none of them negative."""
        return self._checked(name, "i", (length,), is_signed=False)

    def reals(self, name: str, length: int | None = None, *, is_signed: bool = False) -> Array:
        """A list of real numbers. None is negative, unless they are signed."""
        return self._checked(name, "f", (length,), is_signed)

    def number(self, name: str) -> float:
        """One real number that is not negative."""
        return float(self.reals(name, 1)[0])

    def link_rows(self, name: str, length: int | None, link_count: int, *, is_signed: bool = False) -> Array:
        """Rows of one real number for each link. None is negative, unless they are signed."""
        rows = self._checked(name, "f", (length, None), is_signed)
        if rows.shape[1] != link_count:
            raise InvalidError(f"it is for {rows.shape[1]} links, but the instance has {link_count}")
        return rows

    def _checked(self, name: str, number_kind: str, shape: tuple[int | None, ...], is_signed: bool) -> Array:
        if name not in self.arrays:
            raise UnreadableError(f"the array {name} is missing")
        array = self.arrays[name]
        if array.dtype.kind != number_kind or array.ndim != len(shape):
            raise UnreadableError(f"{name} has the wrong type or shape")
        if shape[0] not in (None, len(array)):
            raise UnreadableError(f"{name} has {len(array)} entries, not {shape[0]}")
        if not np.isfinite(array).all():
            raise InvalidError(f"{name} has a number that is not finite")
        if not is_signed and (array < 0).any():
            raise InvalidError(f"{name} has a negative number")
        return array


def empty_certificate() -> Certificate:
    """For a run that proved nothing. It confirms the bound 0, which holds in every problem."""
    return Certificate(EMPTY, {"target": np.zeros(1)})


def pack(certificate: Certificate) -> bytes:
    """The file's bytes, in the present format."""
    packed = io.BytesIO()
    pack_into(packed, certificate)
    return packed.getvalue()


def pack_into(file: BinaryIO, certificate: Certificate) -> None:
    """Bit by bit, so that a large certificate is not held twice."""
    header = {"format": np.array([FORMAT], np.int32), "kind": np.array([certificate.kind], str)}
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in {**header, **certificate.arrays}.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def unpack(data: bytes) -> Certificate:
    """Read a file of any format so far. Raises UnreadableError if it is none."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            arrays = _read_arrays(archive)
        version = arrays.pop("format").item()
        if version not in (1, FORMAT):
            raise UnreadableError(f"it has format {version}, and this release reads formats 1 to {FORMAT}")
        kind = None if version == 1 else str(arrays.pop("kind").item())
    except UnreadableError:
        raise
    except Exception:  # A damaged archive can raise anything.
        raise UnreadableError(_NOT_A_CERTIFICATE) from None
    return Certificate(kind, arrays)


def is_certificate(path: Path) -> bool:
    """Whether a file looks like a certificate, by the names in it alone."""
    try:
        with zipfile.ZipFile(path) as archive:
            return {"format.npy", "target.npy"} <= set(archive.namelist())
    except (OSError, zipfile.BadZipFile):
        return False


def _held_type(name: str, stored: np.dtype) -> np.dtype:
    """The type in which an array is held in memory."""
    if stored in (np.int8, np.int16, np.int32):
        return np.dtype(np.int32)
    if stored in (np.float32, np.float64):
        return stored if name == _KEPT_SINGLE else np.dtype(np.float64)
    if name == "kind" and stored.kind == "U":
        return stored
    raise UnreadableError(f"the array {name!r:.40} has the wrong type")


def _read_arrays(archive: zipfile.ZipFile) -> dict[str, Array]:
    """The headers are read first, so that a small file cannot fill the memory."""
    members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
    is_too_large = sum(member.file_size for member in archive.infolist()) > MOST_BYTES
    if is_too_large or sum(_held_bytes(archive, *named) for named in members.items()) > MOST_BYTES:
        raise UnreadableError(f"it unpacks to more than {MOST_BYTES // 10**6} MB")
    arrays = {}
    for name, member in members.items():
        with archive.open(member) as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
        arrays[name] = array.astype(_held_type(name, array.dtype), copy=False)
    return arrays


def _held_bytes(archive: zipfile.ZipFile, name: str, member: zipfile.ZipInfo) -> int:
    with archive.open(member) as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, stored = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, stored = np.lib.format.read_array_header_2_0(file)
    if min(shape, default=0) < 0:
        raise UnreadableError(_NOT_A_CERTIFICATE)
    return math.prod(shape) * _held_type(name, stored).itemsize
