"""What one of P processes allocates in a sharded ALS solve: the basis of the billion-edge estimate.

The other processes are stood in for by torch's fake backend, whose all-reduce does nothing. So the answer is
wrong, but every tensor has its true size. The buffers of a real backend are not counted.
"""

import torch.distributed as dist
from graphs import large_sbm
from harness import Row, parse_options, publish
from matplotlib.figure import Figure
from peak_memory import peak_bytes
from torch.testing._internal.distributed.fake_pg import FakeStore

from torch_anomedge import as_graph
from torch_anomedge.features import scale_features
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers import ALS
from torch_anomedge.solvers.als.batch import Member, solve_members
from torch_anomedge.solvers.als.shard import Shard

SOLVER = ALS(sparsity=1.0, shrinkage=9.0, smoothness=0.95, rank=16, step="linear")


def measure(graph: Graph, processes: int, device: str) -> Row:
    shard = Shard(0, graph.num_nodes // processes, graph.num_nodes, dist.group.WORLD)
    own = (graph.edges < shard.end).any(0)
    part = Graph(graph.edges[:, own], graph.weight[own], graph.num_nodes)
    member = Member(SOLVER.settings(), part, scale_features(graph.x)[shard.rows], 0)
    peak = peak_bytes(lambda: solve_members([member], shard, Runtime(0)), device)
    return {
        "processes": processes,
        "edges": graph.num_edges,
        "own edges": part.num_edges,
        "peak, MB": peak / 1e6,
    }


def main() -> None:
    options = parse_options()
    graph = as_graph(large_sbm(10_000 if options.quick else 1_000_000, device=options.device))
    rows = []
    for processes in (8, 64):
        dist.init_process_group("fake", store=FakeStore(), rank=0, world_size=processes)
        rows.append(measure(graph, processes, options.device))
        dist.destroy_process_group()
    figure = Figure(figsize=(4, 3.5))
    axes = figure.subplots()
    axes.bar([str(row["processes"]) for row in rows], [row["peak, MB"] for row in rows])
    axes.set(xlabel="processes", ylabel="peak of one, MB")
    publish("memory_sharded", rows, figure, options)


if __name__ == "__main__":
    main()
