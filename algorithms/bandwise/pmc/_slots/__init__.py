"""The rules around the controller: ids, retries, lost messages, and the state and its bytes."""
