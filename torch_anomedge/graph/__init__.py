"""The one graph type, the only place where input is checked, and samples and decoys drawn from it."""
