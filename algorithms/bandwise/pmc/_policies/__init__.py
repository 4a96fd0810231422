"""Which channels to sense, lease and give to which area. Each policy has a `select`."""
