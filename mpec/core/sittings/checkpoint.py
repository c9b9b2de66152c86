"""The checkpoint file: a zip archive of one JSON header and of NumPy arrays, none of them pickled.

| Member | Holds |
|---|---|
| `header.json` | The format number, and all that is not an array |
| `design/0/design.npy` | The best design |
| `layout/0/…`, `statistics/0/…`, `nodes/K/…`, `cuts/K/…` | The tree, with its open nodes and its cuts in blocks |
| `tree-proof/K/…`, `best-proof/K/…` | The arrays of certificates, in pieces |
| `checksum` | Of the names and checksums of all other members, so that none can go missing |
"""

import hashlib
import io
import json
import os
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from mpec.certificates.untrusted.recording import Written
from mpec.core.files.text import replacing
from mpec.core.sittings.sitting import Arrays, SavedTree, refusal
from mpec.core.types import Floats

FORMAT = 1

_KIND = "mpec checkpoint"
_HEADER = "header.json"
_CHECKSUM = "checksum"
_BYTES_IN_A_PIECE = 1 << 23
_PROOF_FACTS = ("kind", "link_rows", "link_count", "bound", "ceiling", "limit", "branchings", "is_full")


class Identity(NamedTuple):
    """What a checkpoint is for."""

    problem: str
    instance_name: str | None
    content: str
    """The hash of the instance."""
    method: str
    gap: float
    is_recorded: bool
    """Whether a certificate is being written."""


class Checkpoint(NamedTuple):
    identity: Identity
    sittings: int
    seconds: float
    """Of all sittings."""
    design: Floats | None
    lower_bound: float | None
    prover: str | None
    tree: SavedTree | None
    best_proof: Written | None
    """It may be the tree's own."""
    course: dict[str, Any] | None
    """For a suite: the evaluations so far, and when the design and the bound improved."""


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """All or nothing. Raises InputError if the file cannot be written."""
    tree = checkpoint.tree
    best_proof = checkpoint.best_proof
    is_trees_proof_best = bool(tree and tree.proof and best_proof and _is_same_proof(tree.proof, best_proof))
    header = {
        "kind": _KIND,
        "format": FORMAT,
        **checkpoint.identity._asdict(),
        **{name: getattr(checkpoint, name) for name in ("sittings", "seconds", "lower_bound", "prover", "course")},
        "tree": tree and {"search": tree.search, "facts": tree.facts, "proof": _facts_of(tree.proof)},
        "best_proof": "the tree's" if is_trees_proof_best else _facts_of(best_proof),
    }
    sections: dict[str, Iterable[Arrays]] = {}
    if checkpoint.design is not None:
        sections["design"] = [{"design": checkpoint.design}]
    if tree:
        sections |= {"layout": [tree.layout], "statistics": [tree.statistics], "nodes": tree.blocks, "cuts": tree.cuts}
        sections["tree-proof"] = _pieces(tree.proof)
    if not is_trees_proof_best:
        sections["best-proof"] = _pieces(best_proof)

    with replacing(path) as draft, draft.open("wb") as file:
        _write(file, header, sections)
        file.flush()
        os.fsync(file.fileno())  # Or a power cut could leave the new name with no contents.


def _write(file: BinaryIO, header: dict[str, Any], sections: dict[str, Iterable[Arrays]]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_HEADER, json.dumps(header, indent=1))
        for section, blocks in sections.items():
            for index, block in enumerate(blocks):
                for name, array in block.items():
                    with archive.open(f"{section}/{index}/{name}.npy", "w") as member:
                        np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
        archive.writestr(_CHECKSUM, _checksum(archive))


def read_checkpoint(path: Path) -> Checkpoint:
    """Raises InputError with the cause, if the file is anything but a whole checkpoint that this release can read."""
    try:
        with path.open("rb") as file:
            start = file.read(64)
            # The header comes first, so a file that is cut short is still known by its start.
            if _HEADER.encode() not in start:
                raise _UnreadableError("this is not a checkpoint" if start else "the file is empty")
            with zipfile.ZipFile(file) as archive:
                return _read(archive)
    except _UnreadableError as error:
        raise refusal(path, str(error)) from None
    except (PermissionError, IsADirectoryError) as error:
        raise refusal(path, f"the file cannot be read ({error.strerror})") from None
    except MemoryError:
        raise
    except Exception:  # A damaged archive can raise anything.
        raise refusal(path, "the checkpoint is damaged or cut short") from None


class _UnreadableError(Exception):
    pass


def _read(archive: zipfile.ZipFile) -> Checkpoint:
    header = json.loads(archive.read(_HEADER))
    if header.get("kind") != _KIND:
        raise _UnreadableError("this is not a checkpoint")
    if header["format"] != FORMAT:
        raise _UnreadableError(f"it has format {header['format']!r:.20}, and this release reads format {FORMAT}")
    if archive.read(_CHECKSUM).decode() != _checksum(archive):
        raise _UnreadableError("the checkpoint is damaged: its contents do not match its checksum")

    tree = None
    if described := header["tree"]:
        layout, statistics = (next(_blocks(archive, section), {}) for section in ("layout", "statistics"))
        proof = _joined(described["proof"], _blocks(archive, "tree-proof"))
        nodes = list(_blocks(archive, "nodes"))
        cuts = list(_blocks(archive, "cuts"))
        tree = SavedTree(described["search"], described["facts"], layout, statistics, nodes, proof, cuts)
    if tree and isinstance(header["best_proof"], str):
        best_proof = tree.proof
    else:
        best_proof = _joined(header["best_proof"], _blocks(archive, "best-proof"))
    return Checkpoint(
        Identity(*(header[name] for name in Identity._fields)),
        header["sittings"],
        header["seconds"],
        next(_blocks(archive, "design"), {}).get("design"),
        header["lower_bound"],
        header["prover"],
        tree,
        best_proof,
        header["course"],
    )


def _blocks(archive: zipfile.ZipFile, section: str) -> Iterator[Arrays]:
    members: dict[int, list[str]] = defaultdict(list)
    for member in archive.namelist():
        if member.startswith(f"{section}/"):
            members[int(member.split("/")[1])].append(member)
    for index in sorted(members):
        # `read` tests the member's own checksum.
        yield {Path(name).stem: np.load(io.BytesIO(archive.read(name)), allow_pickle=False) for name in members[index]}


def _checksum(archive: zipfile.ZipFile) -> str:
    members = [(one.filename, one.CRC, one.file_size) for one in archive.infolist() if one.filename != _CHECKSUM]
    return hashlib.sha256(json.dumps(sorted(members)).encode()).hexdigest()


def _is_same_proof(first: Written, second: Written) -> bool:
    """Perhaps at two moments."""
    return all(buffer is second.buffers.get(name) for name, buffer in first.buffers.items())


def _facts_of(proof: Written | None) -> dict[str, Any] | None:
    return proof and {name: getattr(proof, name) for name in _PROOF_FACTS}


def _pieces(proof: Written | None) -> Iterator[Arrays]:
    """Copies, since the writer goes on meanwhile. Every array has at least one piece."""
    if proof:
        for (name, buffer), size in zip(proof.buffers.items(), proof.sizes, strict=True):
            for start in range(0, max(size, 1), _BYTES_IN_A_PIECE):
                yield {name: np.frombuffer(buffer[start : min(start + _BYTES_IN_A_PIECE, size)], proof.types[name])}


def _joined(facts: dict[str, Any] | None, pieces: Iterable[Arrays]) -> Written | None:
    if facts is None:
        return None
    types = {}
    buffers: dict[str, bytearray] = {}
    for piece in pieces:
        for name, array in piece.items():
            types[name] = array.dtype.newbyteorder("=")
            buffers.setdefault(name, bytearray()).extend(array.astype(types[name], copy=False).tobytes())
    return Written(types=types, buffers=buffers, sizes=tuple(map(len, buffers.values())), **facts)
