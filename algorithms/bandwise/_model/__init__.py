"""What goes in and comes out: cells, requests, answers and errors. No NumPy, no numba."""
