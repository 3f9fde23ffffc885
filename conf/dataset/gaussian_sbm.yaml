_target_: torch_anomedge.datasets.gaussian_sbm
