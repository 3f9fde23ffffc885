"""What a graph that was read holds, in plain values to compare."""


def pairs(data):
    return [(data.node_names[i], data.node_names[j]) for i, j in data.edge_index.T.tolist()]


def weights(data):
    return None if data.edge_weight is None else data.edge_weight.tolist()


def undirected(data):
    """The weight of each edge, by its two ids in order."""
    return dict(zip(map(tuple, map(sorted, pairs(data))), weights(data) or [1] * data.num_edges, strict=True))


def summary(data):
    return "\n".join(data.tables.summary)
