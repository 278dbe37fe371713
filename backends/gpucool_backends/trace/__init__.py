"""The tracer: records array code as a graph, merges repeats and drops dead code."""
