"""A tree as a checkpoint holds it: facts for the header, and blocks of arrays with a column for each field."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mpec.certificates.untrusted.recording import Written
from mpec.core.sittings.sitting import Arrays, SavedTree
from mpec.optimisation.branch_and_bound.search import PortableSearch
from mpec.optimisation.branch_and_bound.tree import Node, Open, Stuck, Subtree

# Nodes are converted this many at a time, so that saving takes little memory.
_NODES_IN_A_BLOCK = 2000
_SIZES = ".sizes"


def packed(
    search: PortableSearch[Node], tree: Subtree[Node], proof: Written | None, notes: Mapping[str, Any], cost_unit: float
) -> SavedTree:
    """`notes` are for the header too. The blocks are made as they are asked for."""
    facts = {
        "cutoff": tree.cutoff * cost_unit,
        "stuck": tree.stuck and {"reason": tree.stuck.reason, "bound": tree.stuck.bound * cost_unit},
        "nodes": tree.nodes,
        "open_nodes": len(tree.open_nodes),
        "notes": notes,
    }
    starts = range(0, len(tree.open_nodes), _NODES_IN_A_BLOCK)
    blocks = (_block(search, tree.open_nodes[start : start + _NODES_IN_A_BLOCK], cost_unit) for start in starts)
    return SavedTree(search.name, facts, search.layout(), search.statistics(), blocks, proof)


def unpacked(search: PortableSearch[Node], saved: SavedTree, cost_unit: float) -> Subtree[Node]:
    """Also gives the search its statistics and its certificate. Raises ValueError or KeyError if they do not fit."""
    if not is_same_layout(saved.layout, search.layout()):
        raise ValueError("it searches other links")
    facts = saved.facts
    open_nodes = [entry for block in saved.blocks for entry in _open_nodes(search, block, cost_unit)]
    if len(open_nodes) != facts["open_nodes"] or any(math.isnan(entry.node.bound) for entry in open_nodes):
        raise ValueError("some of its nodes are missing")
    search.take_statistics(saved.statistics)
    if search.writer:
        if saved.proof is None:
            raise ValueError("its certificate is missing")
        search.writer.restore(saved.proof)
    stuck = facts["stuck"] and Stuck(facts["stuck"]["reason"], facts["stuck"]["bound"] / cost_unit)
    return Subtree(open_nodes, facts["cutoff"] / cost_unit, stuck, facts["nodes"])


def is_same_layout(first: Arrays, second: Arrays) -> bool:
    return first.keys() == second.keys() and all(np.array_equal(first[name], second[name]) for name in first)


def _block(search: PortableSearch[Node], entries: list[Open[Any]], cost_unit: float) -> Arrays:
    block = {
        "bound": np.array([entry.node.bound for entry in entries], float) * cost_unit,
        "number": np.array([entry.node.number for entry in entries], np.int64),
        "is_bounded": np.array([entry.is_bounded for entry in entries]),
    }
    nodes = [search.pack(entry.node) for entry in entries]
    for name in nodes[0]:
        values = [np.asarray(fields[name]).ravel() for fields in nodes]
        block[name] = np.concatenate(values)
        block[name + _SIZES] = np.array([len(value) for value in values], np.int32)
    return block


def _open_nodes(search: PortableSearch[Node], block: Arrays, cost_unit: float) -> Iterator[Open[Node]]:
    names = [name.removesuffix(_SIZES) for name in block if name.endswith(_SIZES)]
    columns = [np.split(block[name], block[name + _SIZES].cumsum()[:-1]) for name in names]
    common = (block[name].tolist() for name in ("bound", "number", "is_bounded"))
    for bound, number, is_bounded, *values in zip(*common, *columns, strict=True):
        yield Open(search.unpack(dict(zip(names, values, strict=True)), bound / cost_unit, number), is_bounded)
