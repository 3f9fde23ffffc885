# A block model of about a million edges: communities of 500 nodes, noisy features, and 5% random edges.
_target_: torch_anomedge.datasets.sbm
nodes: 100000
communities: 200
degree: 20
q: 0.0
features: 32
feature_kind: centres
noise: 1.5
anomalies: 0.05
anomaly_kind: uniform
