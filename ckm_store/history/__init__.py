"""Replay, forks and audit."""

DEFAULT_TIME_LIMIT = 60.0  # seconds for a certificate
