"""The load harness: many simulated base stations, each on its own slot clock."""
