_target_: torch_anomedge.datasets.codex_s
