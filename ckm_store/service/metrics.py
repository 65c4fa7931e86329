"""Prometheus metrics. Each scrape reads the database, so every worker reports the same state."""

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ckm_store.errors import CkmError, InputError, shown
from ckm_store.remedies import option
from ckm_store.service.heartbeat import Heartbeat
from ckm_store.store.dialects.database import Database
from ckm_store.store.queries.status import Status, statuses

_Family = type[CounterMetricFamily] | type[GaugeMetricFamily]
_PER_CLUSTERING: tuple[tuple[_Family, str, str, Callable[[Status], float | None]], ...] = (
    (CounterMetricFamily, "ckm_points", "Points accepted.", lambda s: s.points_seen),
    (CounterMetricFamily, "ckm_updates", "Inserts, deletions and changes accepted.", lambda s: s.seq),
    (CounterMetricFamily, "ckm_rejected_rows", "Rows rejected.", lambda s: s.rejected),
    (CounterMetricFamily, "ckm_center_changes", "Centers opened or moved.", lambda s: s.total_changes),
    (GaugeMetricFamily, "ckm_live_points", "Points that count toward the cost.", lambda s: s.points_live),
    (GaugeMetricFamily, "ckm_backlog_rows", "Committed updates not yet taken.", lambda s: s.backlog),
    (GaugeMetricFamily, "ckm_version", "The newest version.", lambda s: s.version),
    (
        GaugeMetricFamily,
        "ckm_assigned_version",
        "The newest version that every assignment reflects.",
        lambda s: s.assigned_version,
    ),
    (
        GaugeMetricFamily,
        "ckm_last_change_timestamp_seconds",
        "When the newest version was published.",
        lambda s: s.last_change_at.timestamp() if s.last_change_at else None,
    ),
    (GaugeMetricFamily, "ckm_replay_from_epoch", "The first that can be replayed.", lambda s: s.replay_from),
    (GaugeMetricFamily, "ckm_failing", "1 if the clustering has an error.", lambda s: s.error is not None),
)


@dataclass(eq=False)
class _Collector(Collector):
    database: Database
    name: str | None
    heartbeat: Heartbeat

    def collect(self) -> Iterator[Metric]:
        taken, overdue = self.heartbeat.taken().total(), self.heartbeat.overdue_seconds()
        yield CounterMetricFamily("ckm_worker_rows", "Rows that this worker has taken.", taken)
        yield GaugeMetricFamily("ckm_worker_overdue_seconds", "How long it has shown no progress.", overdue)
        try:
            with self.database.read() as connection:
                found = statuses(connection, self.name)
        except CkmError:
            found = None
        yield GaugeMetricFamily("ckm_database_up", "1 if this scrape could read it.", found is not None)
        for kind, metric, meaning, read in _PER_CLUSTERING:
            family = kind(metric, meaning, labels=["clustering"])
            for status in found or ():
                if (value := read(status)) is not None:
                    family.add_metric([status.name], value)
            yield family


@contextmanager
def serving_metrics(
    database: Database, name: str | None, heartbeat: Heartbeat, host: str, port: int
) -> Iterator[str]:
    """Yields the URL that is served."""
    registry = CollectorRegistry(auto_describe=True)  # or a scrape with ?name[]= would find nothing
    registry.register(_Collector(database, name, heartbeat))
    ProcessCollector(registry=registry)
    try:
        server, _ = start_http_server(port, host, registry)
    except (OSError, UnicodeError) as error:
        of_port = getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES)
        remedy = (
            f"Choose another {option('metrics_port')}."
            if of_port
            else f"Give {option('metrics_host')} an address of this machine."
        )
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Can't serve metrics on {shown(host)}, port {port}: {cause}. {remedy}") from None
    try:
        bound = str(server.server_address[0])
        yield f"http://{f'[{bound}]' if ':' in bound else bound}:{server.server_port}/metrics"
    finally:
        server.shutdown()
        server.server_close()
