"""The worker and its scheduler."""
