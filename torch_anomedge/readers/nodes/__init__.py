"""Join node tables to the edges: their ids, their kinds and their names."""
