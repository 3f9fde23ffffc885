"""What the two algorithms are compared with: equations 2, 4 and 7, and the usual heuristics."""
