"""Stand-ins for trying the service: a private one, simulated base stations, and load."""
