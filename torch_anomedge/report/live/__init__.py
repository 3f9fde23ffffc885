"""The live review page: the report's own script, fed by a server that learns from each mark."""
