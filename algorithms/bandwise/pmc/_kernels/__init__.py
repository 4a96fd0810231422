"""The compiled mathematics, one problem a module. Callers check every shape."""
