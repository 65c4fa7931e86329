"""Replay, forks and audit."""
