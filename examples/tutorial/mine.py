import networkx as nx


def shortest_routes(instance, *, headroom: float = 1.0):
    """Send each trip along its route of least free-flow time plus price, and build for that flow."""
    graph = nx.DiGraph()
    for index, link in enumerate(instance.links):
        graph.add_edge(link.tail, link.head, index=index, weight=link.latency.at(1.0) + link.price)
    design = [0.0] * len(instance.links)
    for trip in instance.trips:
        nodes = nx.shortest_path(graph, trip.source, trip.sink, weight="weight")
        for step in nx.utils.pairwise(nodes):
            design[graph.edges[step]["index"]] += headroom * trip.demand
    return design
