_target_: torch_anomedge.datasets.darpa
