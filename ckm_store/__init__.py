"""Clusters that stay put while a table changes. docs/python.md describes these names; all else is internal."""

from importlib import import_module
from typing import TYPE_CHECKING

# Each is imported on first use, since every command imports this package.
_EXPORTS = {
    "algorithm.suggestion": "Suggestion",
    "api.attachments": "Attached Detached include_object",
    "api.clustering": "Altered Clustering Family Rejection",
    "api.context": "Listener",
    "api.erasure": "Purged",
    "api.exports": "Labelled",
    "api.sources": "Loaded",
    "api.store": "Repair Store Upgrade",
    "api.stream": "Stream",
    "api.suggestions": "suggest_k",
    "api.workers": "Health",
    "errors": "AlgorithmError CkmError DamageError DatabaseError InputError",
    "estimator": "ConsistentKMedoids",
    "history.audit": "Audit",
    "history.certificate": "Certificate",
    "history.fork": "Fork",
    "history.publication": "Publication",
    "history.replay": "Replay",
    "report.profile": "Profile",
    "remedies": "Remedy",
    "service.explanation": "Explanation",
    "service.nearest": "Nearest",
    "spaces.registry": "register_metric",
    "store.queries.center_history": "Center Change Difference Version",
    "store.queries.live_rows": "Example Summary",
    "store.queries.row_history": "Flow RowChange",
    "store.queries.status": "Overview Status WorkerStatus",
    "store.record.assignments": "Assignment",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if TYPE_CHECKING:
    from ckm_store.algorithm.suggestion import Suggestion as Suggestion
    from ckm_store.api.attachments import Attached as Attached
    from ckm_store.api.attachments import Detached as Detached
    from ckm_store.api.attachments import include_object as include_object
    from ckm_store.api.clustering import Altered as Altered
    from ckm_store.api.clustering import Clustering as Clustering
    from ckm_store.api.clustering import Family as Family
    from ckm_store.api.clustering import Rejection as Rejection
    from ckm_store.api.context import Listener as Listener
    from ckm_store.api.erasure import Purged as Purged
    from ckm_store.api.exports import Labelled as Labelled
    from ckm_store.api.sources import Loaded as Loaded
    from ckm_store.api.store import Repair as Repair
    from ckm_store.api.store import Store as Store
    from ckm_store.api.store import Upgrade as Upgrade
    from ckm_store.api.stream import Stream as Stream
    from ckm_store.api.suggestions import suggest_k as suggest_k
    from ckm_store.api.workers import Health as Health
    from ckm_store.errors import AlgorithmError as AlgorithmError
    from ckm_store.errors import CkmError as CkmError
    from ckm_store.errors import DamageError as DamageError
    from ckm_store.errors import DatabaseError as DatabaseError
    from ckm_store.errors import InputError as InputError
    from ckm_store.estimator import ConsistentKMedoids as ConsistentKMedoids
    from ckm_store.history.audit import Audit as Audit
    from ckm_store.history.certificate import Certificate as Certificate
    from ckm_store.history.fork import Fork as Fork
    from ckm_store.history.publication import Publication as Publication
    from ckm_store.history.replay import Replay as Replay
    from ckm_store.remedies import Remedy as Remedy
    from ckm_store.report.profile import Profile as Profile
    from ckm_store.service.explanation import Explanation as Explanation
    from ckm_store.service.nearest import Nearest as Nearest
    from ckm_store.spaces.registry import register_metric as register_metric
    from ckm_store.store.queries.center_history import Center as Center
    from ckm_store.store.queries.center_history import Change as Change
    from ckm_store.store.queries.center_history import Difference as Difference
    from ckm_store.store.queries.center_history import Version as Version
    from ckm_store.store.queries.live_rows import Example as Example
    from ckm_store.store.queries.live_rows import Summary as Summary
    from ckm_store.store.queries.row_history import Flow as Flow
    from ckm_store.store.queries.row_history import RowChange as RowChange
    from ckm_store.store.queries.status import Overview as Overview
    from ckm_store.store.queries.status import Status as Status
    from ckm_store.store.queries.status import WorkerStatus as WorkerStatus
    from ckm_store.store.record.assignments import Assignment as Assignment
else:
    # `import *` leaves out what would load Numba or scikit-learn.
    _HEAVY = ("algorithm", "estimator", "history", "report", "service")
    __all__ = sorted(name for name, home in _HOMES.items() if not home.startswith(_HEAVY))

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES.keys() - {"ConsistentKMedoids"}})
