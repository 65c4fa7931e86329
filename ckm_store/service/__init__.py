"""The worker and its scheduler."""

DEFAULT_BATCH_SIZE = 10_000
DEFAULT_INTERVAL = 0.5
