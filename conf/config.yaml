# The settings that belong to the command itself. Every other key is an argument of a Python function or
# class, and takes its default from there. `anomedge --cfg job` shows them all.
defaults:
  - dataset: sbm
  - solver: auto
  - _self_

out: results
device: auto
dtype: null
top: 10
progress: true
recover: true
report: true
review: false
