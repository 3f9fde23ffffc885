"""What a table of cells is: a list of edges, a matrix, or a list of each node's neighbours."""
