"""The bench: its file, its safe state, and the measurements that run on it."""
