"""The role of each column: the header, the ends, the ids and the weights."""
