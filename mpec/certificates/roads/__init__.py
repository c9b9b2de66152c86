"""The parts of the bounds for road networks: latencies, shortest routes, test flows and each link's term."""
