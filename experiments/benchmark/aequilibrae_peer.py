"""Run AequilibraE's biconjugate Frank–Wolfe on job.npz, and write answer.npz.

A script, for whichever Python has AequilibraE. It imports nothing of the project.
"""

import sys
import time

import numpy as np
import pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass


def main(gap: float, time_limit: float) -> None:
    job = np.load("job.npz")
    is_constant = job["free_flow_time"] * job["b"] * job["power"] == 0
    links = pd.DataFrame(
        {
            "link_id": np.arange(len(is_constant)) + 1,
            "a_node": job["tail"].astype(int),
            "b_node": job["head"].astype(int),
            "direction": 1,
            "capacity": job["open_capacity"],
            # It refuses times of 0, and powers below 1 even where they have no effect.
            "time": np.maximum(job["free_flow_time"] * np.where(is_constant, 1 + job["b"], 1), 1e-12),
            "b": np.where(is_constant, 0, job["b"]),
            "power": np.where(is_constant, 1, job["power"]),
        }
    )
    ends = job["trips"][:, :2].astype(int)
    centroids = np.union1d(ends, job["zones"].astype(int))
    graph = Graph()
    graph.network = links[links["capacity"] > 0]
    graph.prepare_graph(centroids)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(bool(len(job["zones"])))

    demand = AequilibraeMatrix()
    demand.create_empty(zones=len(centroids), matrix_names=["demand"], memory_only=True)
    demand.index[:] = centroids
    demand.matrices[:] = 0
    demand.matrices[*np.searchsorted(centroids, ends).T, 0] = job["trips"][:, 2]
    demand.computational_view(["demand"])

    assignment = TrafficAssignment()
    assignment.set_classes([TrafficClass("cars", graph, demand)])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.set_cores(1)
    assignment.max_iter, assignment.rgap_target = 10**9, gap

    # It has no time limit of its own.
    solver, started = assignment.assignment, time.perf_counter()
    has_converged = solver.check_convergence
    solver.check_convergence = lambda: has_converged() or time.perf_counter() > started + time_limit
    assignment.execute()
    seconds = time.perf_counter() - started
    flows = assignment.results()["demand_tot"].reindex(links["link_id"]).fillna(0).to_numpy()
    np.savez("answer.npz", seconds=seconds, gap=solver.rgap, flows=flows)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
