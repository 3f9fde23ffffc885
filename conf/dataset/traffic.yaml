_target_: torch_anomedge.datasets.traffic
