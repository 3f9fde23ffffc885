_target_: torch_anomedge.datasets.bitcoin_otc
