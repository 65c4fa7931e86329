"""Consistent k-Clustering for General Metrics, procedure by procedure."""
