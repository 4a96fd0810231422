"""Redis, as a place for versioned records: standalone, behind Sentinel, or a Cluster."""
