"""One compiled entry point for each stage of a slot, so that a stage is one call from Python."""
