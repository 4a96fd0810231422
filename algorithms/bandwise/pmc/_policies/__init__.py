"""Which channels to sense, lease and give to which area. A policy has one function a stage."""
