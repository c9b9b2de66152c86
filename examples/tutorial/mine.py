import networkx as nx

import mpec


def shortest_routes(instance, *, headroom: float = 1.0):
    """Send each OD pair along its route of least free-flow time plus price, and build for that flow."""
    if any(link.price is None or link.latency.type == "queue" for link in instance.links):
        raise mpec.NotApplicableError("it needs a price on every link, and no M/M/1 latency")
    graph = nx.DiGraph()
    for index, link in enumerate(instance.links):
        weight = link.latency.at(1.0) + link.price
        ways = [(link.tail, link.head)] if instance.directed else [(link.tail, link.head), (link.head, link.tail)]
        for ends in ways:
            # A DiGraph has one edge between two nodes, so keep the best of parallel links.
            if ends not in graph.edges or weight < graph.edges[ends]["weight"]:
                graph.add_edge(*ends, index=index, weight=weight)
    design = [0.0] * len(instance.links)
    for trip in instance.trips:
        zones = set(instance.no_through) - {trip.source, trip.sink}  # No route may pass these.
        nodes = nx.shortest_path(nx.restricted_view(graph, zones, []), trip.source, trip.sink, weight="weight")
        for step in nx.utils.pairwise(nodes):
            design[graph.edges[step]["index"]] += headroom * trip.demand
    return design
