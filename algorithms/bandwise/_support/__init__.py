"""Plumbing that knows nothing of radios: files, compilation and plots."""
