"""Algorithm 2: recovery of the Laplacian by ADMM on equation 8."""
