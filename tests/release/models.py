"""Estimators that are pickled halfway through their rows. This also runs under the release."""

import hashlib

from ckm_store import ConsistentKMedoids
from tests.release.lives import Stream

_SMALL = {"parameters": {"sketch_size": 40}}
SETTINGS = {
    "plain": _SMALL,
    "warming": {**_SMALL, "warmup": 350, "pins": [3]},
    "counted": {**_SMALL, "window": 120, "outlier_distance": 200},
    "timed": {**_SMALL, "window": "100s"},
    "texts": {**_SMALL, "metric": "levenshtein"},
    "paper": {"policy": "paper"},
    "tuned": {"policy": "paper-tuned", "window": 20},
}


def begun(name):
    return _taking(name, ConsistentKMedoids(4, **SETTINGS[name]), 0)


def go_on(name, model):
    """What it predicts as it is, and then what it holds after more rows."""
    found = {} if name == "warming" else {"predicted": _digest(model.predict(_rows(name, 2)))}
    _taking(name, model, 1)
    return found | {
        "clusters": str(list(zip(model.cluster_ids_.tolist(), model.medoid_indices_.tolist(), strict=True))),
        "changes": model.n_changes_,
        "labels": _digest(model.labels_),
        "inertia": f"{model.inertia_:.9g}",
    }


def _rows(name, turn):
    rows = Stream(None, None, name, turn).blobs(
        25 if "policy" in SETTINGS[name] else 300, 6 * turn, 6 * turn + 6
    )
    return list(map(str, rows)) if name == "texts" else rows


def _taking(name, model, turn):
    times = [1_700_000_000 + 300 * turn + second for second in range(300)] if name == "timed" else None
    return model.partial_fit(_rows(name, turn), times=times)


def _digest(labels):
    return hashlib.sha256(repr(labels.tolist()).encode()).hexdigest()[:16]
