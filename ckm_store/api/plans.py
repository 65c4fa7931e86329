"""From the settings that a call was given to a checked plan for a clustering."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ckm_store.api.base import FilePath
from ckm_store.errors import InputError
from ckm_store.store.record.catalog import DEFAULT

if TYPE_CHECKING:
    from ckm_store.inputs.samples import Chunks
    from ckm_store.service.creation import Plan


def plan_for(
    name: str = DEFAULT,
    *,
    k: int,
    stream: str = DEFAULT,
    edges: Iterable[Any] | FilePath | None = None,
    **settings: Any,
) -> "Plan":
    """Takes the settings of `Store.create_clustering`, and touches no database."""
    from ckm_store.inputs.files import read_edges
    from ckm_store.inputs.objects import to_edges
    from ckm_store.service.creation import Plan

    graph = read_edges(os.fspath(edges)) if isinstance(edges, str | os.PathLike) else to_edges(edges)
    return Plan.of(name, stream, k, graph, **settings)


def standardized(plan: "Plan", values: "Chunks") -> "Plan":
    """The plan, with each column's standard deviation among these values as its scale, or gower's ranges."""
    from ckm_store.inputs.samples import measure_scales
    from ckm_store.service.engines import space_for

    if plan.settings.metric == "gower":
        if not plan.needs_measuring:
            raise InputError("Give only one of --ranges and --standardize.")
        return plan.measured(values)
    if plan.settings.scales is not None:
        raise InputError("Give only one of --scales and --standardize.")
    settings = replace(plan.settings, scales=measure_scales(values))
    space = space_for(settings, plan.edges)
    return replace(plan, settings=settings, space=space, from_data=plan.from_data | {"scales"})
