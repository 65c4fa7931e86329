"""Creating a clustering."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from ckm_store.algorithm import reasons
from ckm_store.algorithm.events import Intervention
from ckm_store.algorithm.policies import Alteration, policy_class, resolve_settings
from ckm_store.algorithm.settings import PUBLISHING, Settings
from ckm_store.errors import InputError, shown
from ckm_store.inputs.objects import orders_in, to_values
from ckm_store.inputs.values import chunked
from ckm_store.remedies import Remedy, call, option
from ckm_store.service import engines, stored_rows
from ckm_store.service.sites import Sites
from ckm_store.spaces.base import Space
from ckm_store.spaces.mixed import AUTO, Orders, checked_ranges, checked_weights, measure_ranges
from ckm_store.spaces.values import READING
from ckm_store.store.dialects.database import Database
from ckm_store.store.ledger import order
from ckm_store.store.queries import live_rows
from ckm_store.store.record import catalog, interventions
from ckm_store.store.record.catalog import Edge, Record


def last_seq(database: Database, stream: str, settings: Settings, space: Space) -> int:
    """A rejected row takes no seq, and neither does its deletion, so every row has to be read."""
    while order.order_waiting(database, lambda checkpoint: None):
        pass
    accepted, like = 0, space.like(settings.sites["width"] if settings.sites else 0)
    rejected: set[int] = set()
    with database.read() as connection:
        for rows in live_rows.by_position(database, connection, stream):
            times = stored_rows.read_times(database, connection, settings, rows)
            good = stored_rows.accept(settings, space, rows, times, like)
            if len(good.batch):
                accepted, like = accepted + len(good.batch), good.batch.points
            rejected.update(rows[index][0] for index in good.problems)
        # A replacement that is accepted shares its seq with the removal.
        return accepted + sum(
            old not in rejected and (new is None or new in rejected)
            for old, new in live_rows.removed(connection, stream)
        )


@dataclass(frozen=True)
class Mismatch:
    setting: str
    stored: object
    wanted: object

    def __str__(self) -> str:
        stored, wanted = (_spelled(self.setting, value) for value in (self.stored, self.wanted))
        name = (
            self.setting.replace("outlier_distance", "outlier distance")
            .replace("max_drift", "limit on drift")
            .replace("column_", "column ")
        )
        if self.setting == "sites":
            return f"exists with {'other' if self.stored and self.wanted else 'its own' if self.stored else 'no'} sites"
        if self.stored is None:
            return f"exists with no {name}, not {wanted}"
        return (
            f"exists with {name} {stored}, {'which was left out' if self.wanted is None else f'not {wanted}'}"
        )


def mismatches(
    stored: Settings, wanted: Settings, defaulted: Collection[str], measured: Collection[str]
) -> Iterator[Mismatch]:
    """A `defaulted` setting may hold any revision's default, and a `measured` one whatever was measured then."""
    old, new = _flat(stored), _flat(wanted)
    if old["ranges"] and new["ranges"] and len(old["ranges"]) == len(new["ranges"]):
        new["ranges"] = [
            had if it == AUTO else it for had, it in zip(old["ranges"], new["ranges"], strict=True)
        ]
    for name in new:
        if old.get(name) == new[name] or (name in measured and (old.get(name) or name == "warmup")):
            continue
        if name in defaulted and (
            name == "publish" or name not in old or old[name] in _defaults(stored, name)
        ):
            continue
        yield Mismatch(name, old.get(name), new[name])


def _defaults(settings: Settings, name: str) -> Iterator[float]:
    for revision in range(1, settings.revision + 1) if settings.k else ():
        policy = policy_class(settings.policy, revision)
        if name == "slack":
            yield policy.default_slack
        elif parameter := policy.parameters(settings.k).get(name):
            yield parameter.default


def _flat(settings: Settings) -> dict[str, Any]:
    flat = (
        {"radius": settings.radius} | vars(settings) | dict(settings.parameters)
    )  # which others follow from
    seconds = settings.window_seconds
    flat["window"] = f"{seconds:.16g}s" if seconds else settings.window_rows
    flat["pins"] = settings.pins or None
    flat |= {name: (settings.metric_options or {}).get(name) for name in ("ranges", "column_weights")}
    flat["publish"] = settings.publish or "update"
    flat["sites"] = settings.sites and settings.sites["digest"]
    del flat["engine_revision"]
    for name in ("parameters", "revision", "metric_options", "window_rows", "window_seconds"):
        del flat[name]
    return flat


def _spelled(setting: str, value: object) -> str:
    if isinstance(value, float):
        return f"{value:.16g}"
    return shown(list(value) if isinstance(value, tuple) else value, 12 if setting == "graph" else 40)


@dataclass(frozen=True)
class Plan:
    """A checked request for a clustering. Making one touches no database."""

    name: str
    stream: str
    settings: Settings
    edges: Sequence[Edge] | None
    space: Space
    # A clustering that exists may differ in these: settings that were left out, and those taken from the data.
    defaulted: frozenset[str] = frozenset()
    from_data: frozenset[str] = frozenset()
    sites: Sites | None = None

    @classmethod
    def of(
        cls,
        name: str,
        stream: str,
        k: int | None = None,
        edges: Sequence[Edge] | None = None,
        ranges: object = None,
        column_weights: object = None,
        **options: Any,
    ) -> "Plan":
        """`options` are those of `resolve_settings`. `ranges` are gower's, or a table of rows to measure."""
        catalog.check_name("clustering", name)
        catalog.check_name("stream", stream)
        metric_options: dict[str, Any] = {"reading": READING}
        is_data = getattr(ranges, "ndim", 1) == 2 or hasattr(ranges, "columns")
        if is_data:
            ranges = measure_ranges(chunked(to_values(ranges, "mixed")), orders=orders_in(ranges))
        if ranges is not None:
            metric_options["ranges"] = list(checked_ranges(ranges))
        if column_weights is not None:
            metric_options["column_weights"] = checked_weights(column_weights)
        graph = None if edges is None else engines.graph_digest(edges)
        from_data = {"ranges"} if options.get("metric") == "gower" and (is_data or ranges is None) else set()
        if isinstance(options.get("warmup"), str) and options["warmup"] == "all":
            options["warmup"], from_data = None, from_data | {"warmup"}
        settings = resolve_settings(k, graph=graph, metric_options=metric_options, **options)
        space = engines.space_for(settings, edges)
        defaulted = settings.parameters.keys() - (options.get("parameters") or {}).keys()
        defaulted |= {name for name in ("slack", "publish") if options.get(name) is None}
        return cls(name, stream, settings, edges, space, frozenset(defaulted), frozenset(from_data))

    @property
    def warms_up_on_all(self) -> bool:
        """Then `create` counts the stream's rows, so they must be there first."""
        return "warmup" in self.from_data

    @property
    def following(self) -> Settings:
        """For a table or a file that is followed, which waits for commits by default."""
        is_open = "publish" in self.defaulted and not self.settings.publish
        return replace(self.settings, publish="commit") if is_open else self.settings

    def mismatch(self, record: Record) -> Mismatch | None:
        """The first way in which a clustering is not the one that was asked for."""
        return next(self._mismatches(record), None)

    def altering(self, record: Record) -> Remedy | None:
        """The command that would give a clustering these settings, if there is one."""
        options: dict[str, Any] = {} if self.name == catalog.DEFAULT else {"name": self.name}
        for each in self._mismatches(record):
            if record.settings.radius and not self.settings.radius:
                return None
            if self.settings.radius and each.setting in ("k", "slack", "policy", "outlier_distance"):
                continue
            if each.setting in ("k", "slack"):
                options[each.setting] = each.wanted
            elif each.setting in ("window", "outlier_distance"):
                options[each.setting] = each.wanted or "none"
            elif each.setting == "sites":
                if not self.sites:
                    return None
                options["sites"] = self.sites.name
            elif each.setting in PUBLISHING:
                options[each.setting] = each.wanted or (
                    0 if each.setting in ("margin", "min_size") else math.inf
                )
            elif each.setting in self.settings.parameters:
                options.setdefault("parameters", {})[each.setting] = each.wanted
            else:
                return None
        return call("alter", **options)

    def _mismatches(self, record: Record) -> Iterator[Mismatch]:
        if record.stream != self.stream:
            yield Mismatch("stream", record.stream, self.stream)
        yield from mismatches(record.settings, self.settings, self.defaulted, self.from_data)

    def with_sites(self, sites: Sites) -> "Plan":
        setting = sites.setting(None if self.needs_measuring else self.space, self.settings.pins)
        return replace(
            self, settings=Alteration(sites=setting).applied(self.settings, newest=True), sites=sites
        )

    def with_stored_sites(self, database: Database, connection: sa.Connection) -> "Plan":
        if not (self.sites and self.settings.sites):
            return self
        stored = self.sites.stored(database, connection, self.settings.sites)
        return replace(self, settings=replace(self.settings, sites=stored))

    @property
    def needs_measuring(self) -> bool:
        return self.settings.metric == "gower" and AUTO in (self.settings.metric_options or {}).get(
            "ranges", [AUTO]
        )

    def measured(self, chunks: Iterable[Sequence[object]], orders: Orders | None = None) -> "Plan":
        """With gower's ranges taken from these values. Any other plan is returned as it is, and reads none."""
        if not self.needs_measuring:
            return self
        options = dict(self.settings.metric_options or {})
        options["ranges"] = list(measure_ranges(chunks, options.get("ranges"), orders))
        settings = replace(self.settings, metric_options=options)
        space = engines.space_for(settings, self.edges)
        return replace(self, settings=settings, space=space, from_data=self.from_data | {"ranges"})


def existing(database: Database, plan: Plan) -> Record | None:
    """The plan's clustering, if it is there. One that exists with other settings is refused."""
    with database.read() as connection:
        return _matching(connection, plan)


def create(database: Database, plan: Plan, *, follows: bool = False) -> tuple[Record, bool]:
    """The clustering, and whether it is new. One that exists with other settings is refused.

    One that `follows` a table or a file waits for commits by default, once it has taken the rows that are there.
    """
    if record := existing(database, plan):
        return record, False
    with database.read() as connection:
        plan = plan.measured(_stream_values(database, connection, plan.stream))
    settings = (plan.with_sites(plan.sites) if plan.sites else plan).settings
    if plan.warms_up_on_all:
        settings = replace(settings, warmup=last_seq(database, plan.stream, settings, plan.space) or None)
    waits = follows and plan.following != plan.settings
    while waits and order.order_waiting(database, lambda checkpoint: None):
        pass
    with database.write() as connection:
        database.lock(connection, "catalog")
        if record := _matching(connection, plan):
            return record, False
        settings = replace(plan, settings=settings).with_stored_sites(database, connection).settings
        later = replace(settings, publish="commit") if waits else settings
        length = 0 if settings.sites else order.length(connection, plan.stream)  # sites need no slow start
        record = catalog.add(
            database, connection, plan.name, plan.stream, settings if length else later, plan.edges
        )
        if waits and length:
            interventions.add(
                connection, record.id, 1, length, Intervention(reasons.FOLLOWING, later, publish=False)
            )
            catalog.announce_publishing(connection, record, later)
        return record, True


def _matching(connection: sa.Connection, plan: Plan) -> Record | None:
    record = catalog.by_name(connection, plan.name)
    if record and (mismatch := plan.mismatch(record)):
        altering = plan.altering(record)
        keeping = f" To go on with the same history and cluster ids, run {altering}." if altering else ""
        raise InputError(
            f"Clustering {shown(plan.name)} {mismatch}. Choose another {option('name')} to keep both, or first remove"
            f" it with {call('drop', name=plan.name)}.{keeping}"
        )
    return record


def _stream_values(database: Database, connection: sa.Connection, stream: str) -> Iterator[list[object]]:
    return ([row[1] for row in rows] for rows in live_rows.by_id(database, connection, stream))
