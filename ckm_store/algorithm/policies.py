"""The policies by name, the settings that each accepts, and how stored settings are altered."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from importlib import import_module
from numbers import Real
from typing import Any, cast

from ckm_store.algorithm import reasons
from ckm_store.algorithm.events import Intervention
from ckm_store.algorithm.policy import Parameter, Policy
from ckm_store.algorithm.proposer import Proposer
from ckm_store.algorithm.settings import ENGINE_REVISION, PUBLISHING, Settings
from ckm_store.algorithm.sketch import Sketch
from ckm_store.algorithm.window import read_window
from ckm_store.errors import AlgorithmError, InputError, counted, shown
from ckm_store.limits import MAX_CAPACITY_K, MAX_CAPACITY_ROWS, MAX_K, MAX_POWER, MAX_WEIGHT
from ckm_store.remedies import option

# By name and revision, each policy's class. They are imported when needed, since some load SciPy.
_POLICIES = {
    "local-search": {2: "local_search.policy.LocalSearch", 1: "superseded.local_search.LocalSearch"},
    "guarded": {2: "paper.guard.Guarded"},
    "paper": {2: "paper.policies.Paper", 1: "superseded.paper.Paper"},
    "paper-tuned": {2: "paper.policies.PaperTuned", 1: "superseded.paper.PaperTuned"},
    "resolve": {2: "paper.policies.Resolve", 1: "superseded.paper.Resolve"},
}
_PROPOSERS = {2: "proposer.PolicyProposer", 1: "superseded.proposer.InsertOnlyProposer"}
POLICY_NAMES = tuple(_POLICIES)
RADIUS = "radius"  # stored in place of a policy

_ENGINE_PARAMETERS = {
    "epoch_length": Parameter(50_000, 1, 10**9, whole=True),
    "settle": Parameter(0.75, 0, 1),
}


def policy_class(name: str, revision: int | None = None) -> type[Policy]:
    """The policy at a stored revision, or at its newest."""
    if name not in POLICY_NAMES:
        raise InputError(f"There is no policy {shown(name)}. Choose from {', '.join(POLICY_NAMES)}.")
    if path := _POLICIES[name].get(max(_POLICIES[name]) if revision is None else revision):
        return cast(type[Policy], _imported(path))
    raise AlgorithmError(f"This ckm does not have revision {revision} of policy {name}. Upgrade ckm.")


def new_proposer(settings: Settings, sketch: Sketch, center_ids: list[int]) -> Proposer:
    """Where a reviewer spends the slack, the proposer has none, unless it is the policy's theorem that counts."""
    if settings.radius:
        return cast(Proposer, _imported("radius.NoProposer")(settings, sketch))
    kind = policy_class(settings.policy, settings.revision)
    if settings.engine_revision and not settings.slack and "review_growth" in settings.parameters:
        settings = replace(settings, parameters={**settings.parameters, "thorough": 1})
    slack = 0.0 if settings.publish and not kind.is_binding else settings.slack
    settings = replace(settings, slack=slack, publish=None, margin=None, max_drift=None)
    return cast(Proposer, _imported(_PROPOSERS[kind.revision])(kind, settings, sketch, center_ids))


def _imported(path: str) -> Any:
    module, name = path.rsplit(".", 1)
    return getattr(import_module(f"ckm_store.algorithm.{module}"), name)


def known_parameters(policy: type[Policy], k: int) -> dict[str, Parameter]:
    return _ENGINE_PARAMETERS | policy.parameters(k)


def resolve_settings(
    k: int | None = None,
    *,
    metric: str = "euclidean",
    policy: str = "local-search",
    slack: float | None = None,
    power: float = 1.0,
    seed: int = 0,
    parameters: Mapping[str, float] | None = None,
    scales: Sequence[float] | None = None,
    graph: str | None = None,
    window: int | str | timedelta | None = None,
    warmup: int | None = None,
    outlier_distance: float | None = None,
    pins: Iterable[object] | None = None,
    metric_options: Mapping[str, Any] | None = None,
    publish: str | None = None,
    margin: float = 0.0,
    sites: Mapping[str, Any] | None = None,
    capacity: float | str = math.inf,
    max_drift: float | None = None,
    radius: float | None = None,
    min_size: float | None = None,
) -> Settings:
    """Check the settings and fill in the defaults. The metric and its scales are the space's to check."""
    limit = _capacity(capacity)
    if radius is None:
        if min_size is not None:
            raise InputError(
                f"{option('min_size')} goes with {option('radius')}. Give that too, or leave it out."
            )
        k, chosen = int(_checked("k", k, Parameter(1, 1, MAX_K, whole=True))), policy_class(policy)
        known, revision = known_parameters(chosen, k), chosen.revision
        slack = chosen.default_slack if slack is None else slack
    else:
        _refuse_beside_radius(
            k=k, slack=slack, outlier_distance=outlier_distance, sites=sites, capacity=limit
        )
        _refuse_beside_radius(policy=None if policy in (POLICY_NAMES[0], RADIUS) else policy)
        _refuse_beside_radius(publish=publish if publish == "update" else None)
        k, policy, revision, slack, publish = 0, RADIUS, 1, 0.0, publish or "commit"
        known = {"epoch_length": _ENGINE_PARAMETERS["epoch_length"]}
        radius = outlier_distance = _length("The radius", radius)
        max_drift = radius if max_drift is None else max_drift
    given = dict(parameters or {})
    if unknown := [name for name in given if name not in known]:
        raise InputError(
            f"Policy {policy} has no parameter {shown(unknown[0])}. It has {', '.join(sorted(known))}."
        )
    window_rows, window_seconds = read_window(window)
    _check_depots(k, policy, publish, sites, limit)
    return Settings(
        k=k,
        metric=metric,
        policy=policy,
        slack=_checked("slack", slack, Parameter(0, 0, 1000)),
        power=_checked("power", power, Parameter(1, 1, MAX_POWER)),
        seed=int(_checked("seed", seed, Parameter(0, 0, 2**53, whole=True))),
        parameters={
            name: _checked(name, given.get(name, it.default), it) for name, it in sorted(known.items())
        },
        revision=revision,
        scales=None if scales is None else _floats(scales),
        graph=graph,
        window_rows=window_rows,
        window_seconds=window_seconds,
        warmup=None
        if warmup is None
        else int(_checked("warmup", warmup, Parameter(1, 1, 2**53, whole=True))),
        outlier_distance=None
        if outlier_distance is None
        else _length("The outlier distance", outlier_distance),
        pins=_pins(pins, k),
        metric_options=metric_options,
        engine_revision=ENGINE_REVISION,
        publish=_publish(("commit" if limit else "update") if publish is None else publish),
        margin=_checked("margin", margin, Parameter(0, 0, 100)) or None,
        max_drift=None if max_drift is None else _max_drift(max_drift),
        radius=radius,
        min_size=None
        if min_size is None
        else _checked("min_size", min_size, Parameter(0, 0, MAX_WEIGHT)) or None,
        sites=sites,
        capacity=limit,
    )


def _capacity(given: object) -> float | str | None:
    is_share, number = isinstance(given, str) and given.strip().endswith("%"), _number(given)
    if isinstance(given, str):
        with suppress(ValueError):
            number = float(given.strip().removesuffix("%"))
    if isinstance(given, bool) or not (100 <= number <= 1e9 if is_share else number > 0):
        raise InputError(
            f"{option('capacity')} is {shown(given)}. Give a positive weight, a share of 100% or more such as 110%,"
            " or inf for no limit."
        )
    return f"{number:.15g}%" if is_share else None if math.isinf(number) else number


def _check_depots(
    k: int, policy: str, publish: str | None, sites: Mapping[str, Any] | None, capacity: object
) -> None:
    if (sites or capacity) and policy != "local-search":
        raise InputError(
            f"Policy {policy} puts centers on any row and gives each all that is nearest, and its guarantees rest"
            f" on that. With {option('sites')} or {option('capacity')}, use {option('policy', 'local-search')}."
        )
    if sites and sites["count"] < k:
        raise InputError(
            f"k is {k}, but {option('sites')} has only {counted(sites['count'], 'site')}. Add sites, or lower"
            f" {option('k')}."
        )
    if capacity and publish == "update":
        raise InputError(
            f"{option('capacity')} is settled when a commit ends. Give {option('publish', 'commit')} or manual."
        )
    if capacity and k > MAX_CAPACITY_K:
        raise InputError(
            f"k is {k:,}, but with {option('capacity')} it is at most {MAX_CAPACITY_K}. Split the rows with"
            f" {option('group_by')}."
        )


def check_capacity_rows(count: int) -> None:
    if count > MAX_CAPACITY_ROWS:
        raise InputError(
            f"There are {count:,} live rows, but {option('capacity')} takes at most {MAX_CAPACITY_ROWS:,}. Merge"
            f" rows at one place into one of their total weight, split them with {option('group_by')}, or give"
            f" {option('capacity')} inf."
        )


_NOT_BESIDE_RADIUS = {
    "k": "the radius decides how many clusters there are",
    "policy": "the policies choose k centers",
    "slack": "a slack compares k centers with the best k",
    "outlier_distance": "the radius is the outlier distance",
    "sites": "a row may have no site within the radius",
    "capacity": "a cluster takes all rows within the radius",
    "publish": "centers are revised when a commit ends or on request, and not after each update",
}


def _refuse_beside_radius(**given: object) -> None:
    for name, value in given.items():
        if value is not None:
            setting = option(name, value) if name in ("policy", "publish") else option(name)
            raise InputError(
                f"{setting} does not go with {option('radius')}, since {_NOT_BESIDE_RADIUS[name]}. Leave"
                " it out, or create a clustering with no radius."
            )


def _publish(when: object) -> str | None:
    if when not in ("update", "commit", "manual"):
        raise InputError(f"{option('publish')} is {shown(when)}. Give update, commit or manual.")
    return None if when == "update" else str(when)


def _max_drift(distance: object) -> float | None:
    if not (number := _number(distance)) > 0:
        raise InputError(
            f"{option('max_drift')} is {shown(distance)}. Give a positive distance in the metric's own unit, or inf"
            " for no limit."
        )
    return None if number == math.inf else number


def _length(name: str, distance: object) -> float:
    if not 1e-30 <= (number := _number(distance)) <= 1e300:
        raise InputError(f"{name} is {shown(distance)}. Give a positive number, in the metric's own unit.")
    return number


def _number(value: object) -> float:
    """NaN if it is none. Compare this, since NumPy would round a limit to the type of a float32."""
    try:
        return float(value) if isinstance(value, Real) else math.nan
    except OverflowError:
        return math.nan


def _refs(refs: Iterable[object] | None) -> tuple[str, ...]:
    given = (
        () if refs is None else refs if isinstance(refs, Iterable) and not isinstance(refs, str) else [refs]
    )
    return tuple(sorted(set(map(str, given))))


def _pins(refs: Iterable[object] | None, k: int) -> tuple[str, ...]:
    if len(pins := _refs(refs)) > k > 0:
        raise InputError(f"There are {len(pins)} pins, but k is {k}. Pins count toward k, so raise it.")
    return pins


def _floats(scales: Sequence[float]) -> tuple[float, ...]:
    try:
        return tuple(map(float, scales))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The scales are {shown(scales)}. Give a list with a number per column.") from None


def _checked(name: str, value: object, allowed: Parameter) -> float:
    number = _number(value)
    if not allowed.least <= number <= allowed.most or (allowed.whole and not number.is_integer()):
        kind = "a whole number" if allowed.whole else "a number"
        raise InputError(
            f"{name} is {shown(value)}. Give {kind} from {allowed.least:,.16g} to {allowed.most:,.16g}."
        )
    return number


ALTERABLE = ("k", "slack", "policy", "parameters", "revision", "engine_revision", *PUBLISHING)
# A fork that differs in one of these starts with an intervention, as one with another k does.
OF_THE_ROWS = ("pins", "window_rows", "window_seconds", "outlier_distance")


@dataclass(frozen=True)
class Alteration:
    """What is None, or not among the parameters, stays as it is."""

    k: int | None = None
    slack: float | None = None
    policy: str | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)
    publish: str | None = None
    margin: float | None = None
    max_drift: float | None = None
    sites: Mapping[str, Any] | None = None
    capacity: float | str | None = None
    radius: float | None = None
    min_size: float | None = None
    pins: Iterable[object] | None = None  # to add
    unpin: Iterable[object] | None = None
    window: int | str | timedelta | None = None  # "none" removes this or the next
    outlier_distance: float | str | None = None

    def __post_init__(self) -> None:
        for name in "pins", "unpin":  # an iterator can be read only once
            object.__setattr__(self, name, _refs(getattr(self, name)))
        if both := set(_refs(self.pins)) & set(_refs(self.unpin)):
            raise InputError(
                f"{shown(min(both))} is given to both {option('pins')} and {option('unpin')}. Leave one out."
            )

    def applied(self, stored: Settings, *, newest: bool) -> Settings:
        """Another policy brings its own defaults. Another k or revision renews those that were never changed."""
        stored = self._on_the_rows(stored)
        k = stored.k if self.k is None else self.k
        policy = stored.policy if self.policy is None else self.policy
        publishing: dict[str, Any] = {
            name: value
            for it in (stored, self)
            for name in PUBLISHING
            if (value := getattr(it, name)) is not None
        }
        if "radius" in publishing:
            return self._under_radius(stored, publishing)
        asked = resolve_settings(
            k, policy=policy, slack=self.slack, parameters=self.parameters, pins=stored.pins, **publishing
        )
        changed = replace(stored, **{name: getattr(asked, name) for name in ALTERABLE})
        if not newest:
            changed = replace(changed, engine_revision=stored.engine_revision)
        if policy != stored.policy:
            return changed
        changed = replace(changed, slack=stored.slack if self.slack is None else asked.slack)
        given = {name: asked.parameters[name] for name in self.parameters}
        keeps_revision = stored.revision == asked.revision or not newest
        if asked.k == stored.k and keeps_revision and given.keys() <= stored.parameters.keys():
            return replace(changed, parameters={**stored.parameters, **given}, revision=stored.revision)
        before = known_parameters(policy_class(policy, stored.revision), stored.k)
        chosen = {
            name: float(min(max(stored.parameters[name], now.least), now.most))
            for name, now in known_parameters(policy_class(policy), asked.k).items()
            if name in before and stored.parameters.get(name, before[name].default) != before[name].default
        }
        return replace(changed, parameters={**asked.parameters, **chosen, **given})

    def _under_radius(self, stored: Settings, publishing: dict[str, Any]) -> Settings:
        """A limit on drift that was the radius stays the radius."""
        if self.max_drift is None and stored.radius:
            publishing["max_drift"] = (
                None if stored.max_drift == stored.radius else stored.max_drift or math.inf
            )
        _refuse_beside_radius(outlier_distance=self.outlier_distance)
        parameters = {"epoch_length": stored.parameters["epoch_length"], **self.parameters}
        policy = self.policy or RADIUS
        asked = resolve_settings(self.k, policy=policy, slack=self.slack, parameters=parameters, **publishing)
        return replace(stored, **{name: getattr(asked, name) for name in (*ALTERABLE, "outlier_distance")})

    def _on_the_rows(self, stored: Settings) -> Settings:
        stored = replace(stored, pins=_refs({*stored.pins, *_refs(self.pins)} - set(_refs(self.unpin))))
        if self.window is not None:
            rows, seconds = read_window(None if _is_none(self.window) else self.window)
            stored = replace(stored, window_rows=rows, window_seconds=seconds)
        if (distance := self.outlier_distance) is not None:
            stored = replace(
                stored,
                outlier_distance=None if _is_none(distance) else _length("The outlier distance", distance),
            )
        return stored


def _is_none(given: object) -> bool:
    return isinstance(given, str) and given.strip().lower() == "none"


def for_first_removal(stored: Settings) -> Intervention:
    """Revision 1 of each policy takes only inserts."""
    settings = replace(Alteration().applied(stored, newest=True), engine_revision=stored.engine_revision)
    return Intervention(reasons.FIRST_REMOVAL, settings, publish=False)
