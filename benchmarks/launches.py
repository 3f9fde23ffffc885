"""What `detect` would ask of a GPU on a small graph: operations launched, and waits for their results.

The graph has 5,000 edges, or for `admm` is `dataset=sbm`. Uploads of lists count as waits.

Both are counted at torch's dispatcher, on the CPU. Views and bare allocations launch nothing, and are left
out. A GPU runs at least one kernel for each of the rest, and several for a sort or a factorisation.
"""

import sys
from pathlib import Path

from graphs import large_sbm
from harness import parse_options, publish
from labelled_graphs import judge
from matplotlib.figure import Figure
from torch.utils._python_dispatch import TorchDispatchMode

from torch_anomedge.datasets import sbm

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.device_probes import host_waits


class Launches(TorchDispatchMode):
    count = 0

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        self.count += not (func.is_view or "empty" in func.__name__)
        return func(*args, **(kwargs or {}))


def main() -> None:
    options, rows = parse_options(), []
    large = large_sbm(5_000)
    graphs = {"auto": large, "als": large, "admm": sbm()}
    for solver in ["cosine"] if options.quick else options.among(graphs):
        with host_waits() as waits, Launches() as launches:
            judge(graphs.get(solver, large), solver, 0, "cpu")
        rows.append({"solver": solver, "operations": launches.count, "host waits": len(waits)})
    figure = Figure(figsize=(4, 2))
    figure.subplots().barh([row["solver"] for row in rows], [row["operations"] for row in rows])
    figure.axes[0].set_xlabel("operations launched by detect")
    publish("launches", rows, figure, options)


if __name__ == "__main__":
    main()
