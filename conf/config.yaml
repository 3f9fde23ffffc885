# The keys that belong to the command itself. The comment above each is its explanation in the manual. Every
# other key is an argument of a Python function or class, and takes its default and explanation from there.
defaults:
  - dataset: sbm
  - solver: auto
  - _self_

# The checks to make: one, as in `use=time`; a list, as in `use=[time,values]`; `all` that the input has
# columns for; or `[]` or `false` for none.
use: null
# The edge column that says how sure each link is; `false` for none. Unset, the graph decides.
confidence: null
# An edge file of earlier rows, with the same columns. Its rows serve as evidence, and are not scored.
history: null
# A file to save the fitted model to, with the run's verdicts. Beside `model`, it is that model after taking in
# this run's rows and verdicts; both may name one file.
save_model: null
# A saved model, by which the rows are read and scored with no refit. A node table is needed only for new nodes.
model: null
# A table of signals, such as readings over time, with the nodes as its rows or its columns. They become the
# features, and the solver is `admm`. With no edge file, the graph is learnt from them.
signals: null
# A file of verdicts: the `verdicts.csv` that the report saves, a `rows.csv` whose `verdict` column you filled
# in, or any table of two ends and yes or no. Several go in a list, as in `[old.csv,new.csv]`, where a later
# file overrules an earlier one.
verdicts: null
# Ask about one row at a time and learn from each answer: `true` in the terminal, `web` in a browser.
review: false
# The port of `review=web`. Unset, any free one.
port: null
# Exit with status 3, after writing everything, if more rows than this are flagged.
fail_above: null
# The folder to write to. An earlier run's files there are replaced; nothing else is.
out: results
# Where to compute: `cpu`, `cuda` or `cuda:1`. `auto` takes a GPU if there is one, and warns if there is one
# that torch cannot start.
device: auto
# The precision: `float32` or `float64`. Unset, it is `float64` only if the features or weights are.
dtype: null
# How many of the worst rows or edges to print.
top: 10
# Say that the command has started, and show progress during long work.
progress: true
# Write the recovered graph.
recover: true
# The most rows of `suspect_nodes.csv` and of `missing.csv`. With 0, neither is written.
findings: 100
# Write each node's community to `communities.csv`: `true`, or how many communities there are.
communities: false
# Write `report.html`, a page for browsing and marking the results.
report: true
