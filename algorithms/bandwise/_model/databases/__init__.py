"""Reading spectrum databases' answers as they came. Nothing here reads a clock or a network."""
