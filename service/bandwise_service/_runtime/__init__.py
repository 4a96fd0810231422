"""The processes: the supervisor, the helper for very large cells, and the solver."""
