"""The Python API: all that a command can do. `Store`, `Clustering` and `Stream` hand long jobs to the other modules.

Every command imports all of it, so whatever loads NumPy or Numba is imported by the call that needs it.
"""

from ckm_store.history import DEFAULT_TIME_LIMIT
from ckm_store.service import DEFAULT_BATCH_SIZE, DEFAULT_INTERVAL
from ckm_store.store.queries.status import DEFAULT_MAX_SILENCE
from ckm_store.store.record.catalog import DEFAULT

__all__ = ["DEFAULT", "DEFAULT_BATCH_SIZE", "DEFAULT_INTERVAL", "DEFAULT_MAX_SILENCE", "DEFAULT_TIME_LIMIT"]
