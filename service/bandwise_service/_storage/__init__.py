"""All persistence: versioned records in Redis, changes made exactly once, and backups."""
