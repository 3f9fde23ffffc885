"""How many rows are flagged in graphs and ledgers that have no bad row. `only` takes names of shapes."""

import warnings

from clean_graphs import CLEAN
from harness import Options, Row, parse_options, publish
from matplotlib.figure import Figure

from torch_anomedge import detect
from torch_anomedge.errors import ReliabilityWarning

# Not the seed that the checks were developed on.
SEED = 11
QUICK = "tree", "organisation", "ledger_fees"


def _flags(name: str, options: Options) -> Row:
    case = CLEAN[name]
    data = case.load(seed=SEED, size=100 if options.quick else 1000).to(options.device)
    result = detect(data, "jaccard" if options.quick else "auto", SEED, use=case.use or None)
    return {
        "shape": name.replace("_", " "),
        "rows": data.num_edges,
        "flagged, %": 100 * float(result.flagged.double().mean()),
        "estimated share, %": 100 * result.share,
    }


def main() -> None:
    options = parse_options()
    warnings.simplefilter("ignore", ReliabilityWarning)
    rows = [_flags(name, options) for name in (QUICK if options.quick else options.among(CLEAN))]
    figure = Figure(figsize=(6, 1 + len(rows) / 4))
    figure.subplots().barh([row["shape"] for row in rows], [row["flagged, %"] for row in rows])
    figure.axes[0].set(xlabel="flagged, %")
    publish("clean", rows, figure, options)


if __name__ == "__main__":
    main()
