"""Metric spaces: read a value, measure distances."""
