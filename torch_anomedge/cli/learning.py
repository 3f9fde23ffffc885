"""`signals=` with no edge file: learn the graph."""

import torch

from torch_anomedge.cli import sources
from torch_anomedge.cli.layout import labelled, shortened, table, wrapped
from torch_anomedge.cli.printout import likelihood, written
from torch_anomedge.cli.settings import Settings
from torch_anomedge.cli.terminal import Terminal
from torch_anomedge.recovery.learning import learn_graph
from torch_anomedge.runtime.phrases import counted
from torch_anomedge.storage.learned import learned_table, write_learned


def learn_from_signals(settings: Settings, device: torch.device, terminal: Terminal) -> dict[str, float]:
    progress, width = settings["progress"], terminal.width
    with terminal.stage(f"Loading {sources.title(settings)}", progress):
        signals = sources.with_signals(settings, None)
    terminal.show([line for text in signals.signal_summary for line in wrapped(text, width)])
    with terminal.stage("Learning the graph", progress):
        pairs, seed = settings["solver"].get("pairs"), settings["seed"]
        graph = learn_graph(signals.x, signals, pairs=pairs, seed=seed, device=device, progress=progress)
    files = write_learned(settings["out"], graph, settings, sources.input_files(settings))
    edges = learned_table(graph)
    rows = [
        [shortened(source), shortened(target), f"{weight:#.3g}", f"{probability:.2f}"]
        for source, target, weight, probability in edges.head(settings["top"]).rows()
    ]
    facts = {"Likelihood": likelihood(graph.draws, signals.x.shape[1]) if graph.draws else ""}
    terminal.show(
        [
            "",
            f"Learned {counted(edges.height, 'edge')} among {counted(graph.num_nodes, 'node')}.",
            *(["", *table(edges.columns, rows, left=2)] if rows else []),
            "",
            *labelled(facts | {"Written": written(files)}, width),
        ]
    )
    return {"flagged": 0}
