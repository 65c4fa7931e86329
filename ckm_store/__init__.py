"""Clusters that stay put while a table grows."""
