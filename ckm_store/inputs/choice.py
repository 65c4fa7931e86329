"""Which columns make the value, the weight, the ref and the time."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from ckm_store.errors import shown
from ckm_store.inputs import axes, column_kinds
from ckm_store.inputs.cells import (
    counts_up,
    filled,
    folded,
    holding,
    holds_truths,
    is_blank,
    is_fraction,
    to_degrees,
)
from ckm_store.inputs.column_kinds import SURELY_COUNTING
from ckm_store.inputs.options import ReadOptions, Target
from ckm_store.inputs.table import Table, called, find_column, find_columns, only
from ckm_store.inputs.values import vector_items
from ckm_store.limits import MAX_DIMENSION
from ckm_store.remedies import Advice, call, option
from ckm_store.spaces.values import hex_digits

_REASONS = {"nothing": "empty", "number": "numbers", "list": "lists", "text": "not numbers"}
_SURELY_A_VECTOR = 8  # items
_CHOOSE = Advice("To choose yourself, give {}.", option("columns"))


@dataclass(frozen=True)
class Choice:
    kind: str
    value: list[int]
    weight: int | None
    ref: int | None
    time: int | None
    categories: list[int]  # those that the user named, or put in order
    group: int | None = None


def choose_columns(table: Table, kind: str | None, options: ReadOptions, target: Target) -> Choice:
    """Also notes what was used, and why the rest was not."""
    roles = {
        f"{option('weight_column')}": options.weight_column,
        f"{option('ref_column')}": options.ref_column,
        f"{option('time_column')}": options.time_column,
        f"{option('group_by')}": options.group_by,
    }
    weight, ref, time, group = (
        None if name is None else find_column(table, name, flag) for flag, name in roles.items()
    )
    if options.categories and kind not in ("mixed", "vector_or_text", None):
        raise table.error(
            f"this metric has no categories. Use {option('metric', 'gower')}, or leave out {option('categories')}."
        )
    if options.lon_first is not None and kind != "place":
        raise table.error(
            f"{option('lon_first', True)} and {option('lon_first', False)} are for places."
            f" Give {option('metric', 'haversine')}, or leave them out."
        )
    ref = table.row_names if ref is None else ref
    categories = find_columns(table, options.categories or (), f"{option('categories')}")
    kind = "mixed" if categories and kind is None else kind
    categories += table.orders if kind == "mixed" else ()
    chooser = _Chooser(table, kind, target, {weight, ref, time, group}, ref, categories)
    if options.columns:
        value = find_columns(table, options.columns, f"{option('columns')}")
    else:
        value = chooser.as_before() or chooser.by_content(options.lon_first)
    if kind in (None, "vector_or_text"):
        if kind is None and len(value) == 2 and axes.named_place(table, value):
            axes.warn_of_order(table, value, "For haversine, create the clustering before you load the file.")
        kind = _inferred_kind(table, value, kind, bool(categories))
    _check(table, kind, value)
    if kind == "place" and len(value) == 2 and options.columns:
        value = value[::-1] if options.lon_first else value
        if not set(options.columns).isdisjoint(table.names) or len(options.columns) == 2:
            axes.warn_of_order(
                table, value, f"If it is, swap them: {option('columns')} takes the latitude first."
            )
        else:
            value = axes.order_pair(table, value, False)

    note = table.source.note
    if kind == "place" and len(value) == 2:
        note(f"Using {table.called(value[:1])} as latitude and {table.called(value[1:])} as longitude.")
    elif any(table.names) or (len(table.names) > 1 and (kind != "set" or chooser.left_out)):
        note(f"Using column{'s' * (len(value) > 1)} {table.listed(value)}.")
    for reason, indexes in chooser.left_out.items():
        note(f"Left out {table.called(indexes)}: {reason}. {_CHOOSE}")
    if not options.columns and not chooser.remembered:
        _warn_of_doubtful(table, kind, value, target)
    return Choice(kind, value, weight, ref, time, categories, group)


def _inferred_kind(table: Table, value: list[int], kind: str | None, has_categories: bool) -> str:
    if len(value) > 1:
        worded = any(table.holdings[i] == "text" and not holds_truths(table.column(i)) for i in value)
        return "mixed" if has_categories or (worded and kind is not None) else "vector"
    if kind is None and axes.shape_columns(table, value):
        return "place"
    if table.holdings[value[0]] == "list":
        lists = (cell for cell in table.column(value[0]) if isinstance(cell, list))
        return "mixed" if kind and str in map(type, next(lists, [])) else "vector"
    is_number = table.holdings[value[0]] == "number" and not column_kinds.is_zero_padded(table, value[0])
    return "vector" if is_number and kind is None else "text"


class _Chooser:
    """Chooses the value's columns where the user did not."""

    def __init__(
        self,
        table: Table,
        kind: str | None,
        target: Target,
        taken: set[int | None],
        ref: int | None,
        categories: list[int],
    ) -> None:
        self.table, self.kind, self.target, self.ref, self.categories = table, kind, target, ref, categories
        self.filled = [
            i for i, name in enumerate(table.names) if name or not all(map(is_blank, table.column(i)))
        ]
        # A long basket may come further down.
        self.free = [i for i in (range(len(table.names)) if kind == "set" else self.filled) if i not in taken]
        self.left_out: dict[str, list[int]] = defaultdict(list)
        self.remembered = False

    def as_before(self) -> list[int]:
        """The columns that the stream's values were made of, if the file has them all."""
        table, names = self.table, self.target.names or ()
        if self.kind == "set" and len(names) > 1:
            return []  # each column is a member, so a further one belongs with them
        place = {name: [i] for i, name in reversed(list(enumerate(table.names)))}
        found = [place.get(name) or called(table, name) for name in names]
        value = [matches[0] for matches in found if len(matches) == 1]
        if not value or len(set(value)) < len(names):
            return []
        self.remembered = True
        return self._leaving(value, "not among the stream's columns")

    def by_content(self, lon_first: bool | None) -> list[int]:
        table, kind, free = self.table, self.kind, self.free
        lone = len(table.names) == 1
        if lone and (kind in ("text", "vector_or_text") or not column_kinds.has_identifiers_name(table, 0)):
            return [0]
        if kind == "place" and (place := self._place(lon_first)):
            return self._leaving(place, "not part of a place")
        shapes = [i for i in axes.shape_columns(table, free) if dict in map(type, table.column(i))]
        if shapes and kind in (None, "vector"):
            return self._leaving(only(table, shapes), "not the geometry")
        if kind == "vector_or_text" and (codes := [i for i in free if _all_match(table, i, "[01]{3,}")]):
            return self._leaving(only(table, codes), "not a string of bits")
        if self.target.metric == "bits" and (hashes := [i for i in free if _holds_hashes(table, i)]):
            return self._leaving(only(table, hashes), "not a hash in hex")
        reasons = self._not_data()
        value = self._by_holding([i for i in free if i not in reasons], reasons)
        if (
            not value
            and kind in ("text", None)
            and self.ref is not None
            and table.holdings[self.ref] == "text"
        ):
            value = [self.ref]
        if not value:
            raise self._nothing_found()
        for i in sorted(set(free) - set(value)):
            self.left_out[reasons.get(i) or self._reason(i)].append(i)
        if kind == "vector" and all(any(is_blank(cells[i]) for i in value) for _, cells in table.rows()):
            raise table.error(
                f"no row has all of {table.listed(value, 4)}, so every row would be rejected. Choose some with"
                f" {option('columns')}, or give {option('metric', 'gower')}, which allows gaps."
            )
        if kind == "place" and len(value) == 2:
            return self._ordered(value, lon_first)
        return value

    def _reason(self, index: int) -> str:
        held = self.table.holdings[index]
        if held == "nothing" and self.kind != "mixed" and self._has_more_rows:
            return f"empty in the first {len(self.table.sample):,} rows"
        return _REASONS[held]

    @cached_property
    def _has_more_rows(self) -> bool:
        return any(islice(self.table.rows(), len(self.table.sample), None))

    def _leaving(self, value: list[int], reason: str) -> list[int]:
        if others := sorted(set(self.free) - set(value)):
            self.left_out[reason] = others
        return value

    def _has_unnamed_rows(self) -> bool:
        return bool(self.target.width) and not self.target.names

    def _ordered(self, pair: list[int], lon_first: bool | None) -> list[int]:
        if lon_first is None:
            return axes.order_pair(self.table, pair, self._has_unnamed_rows())
        return pair[::-1] if lon_first else pair

    def _place(self, lon_first: bool | None) -> list[int]:
        table = self.table
        shapes = axes.shape_columns(table, self.free)
        if len(shapes) == 1 and axes.holds_geojson_points(table, shapes[0]):
            return shapes  # a feature's properties may be rounded, or stale
        if place := axes.named_place(table, self.free) or only(table, shapes):
            return place
        pair = axes.paired_place(table, [i for i in self.free if table.holdings[i] == "number"])
        return pair and self._ordered(sorted(pair), lon_first)

    def _not_data(self) -> dict[int, str]:
        table, free = self.table, [i for i in self.free if i not in self.categories]
        ids = [i for i in free if column_kinds.is_identifier(table, i, min(self.filled, default=0))]
        if self.kind == "mixed":  # a code that many rows share, such as a region's, is a category
            ids = [i for i in ids if column_kinds.distinct_share(table, i) > 0.5]
        elif self.kind == "set" and not any(table.names):
            ids = []  # members may well be codes
        counting = [i for i in free if i not in ids and column_kinds.is_row_number(table, i)]
        if all(table.holdings[i] == "nothing" for i in self.free if i not in ids + counting):
            counting = []  # nothing else is there to cluster
        return dict.fromkeys(ids, "an identifier") | dict.fromkeys(counting, "a running number")

    def _by_holding(self, data: list[int], reasons: dict[int, str]) -> list[int]:
        table, kind = self.table, self.kind
        lists, numbers, texts = (
            [i for i in data if table.holdings[i] == h] for h in ("list", "number", "text")
        )
        if kind == "text":
            return only(table, texts or numbers)
        if kind == "set":
            flags = [i for i in data if i in numbers or holds_truths(table.column(i), answers=True)]
            labels = [
                i for i in texts if len(flags) > 1 and i not in flags and column_kinds.is_label(table, i)
            ]
            reasons |= dict.fromkeys(labels, "different in every row")
            return only(table, lists) or [i for i in data if i not in labels]
        if kind == "mixed":
            return self._mixed(data, reasons) or only(table, lists)
        truths = [i for i in texts if kind != "place" and holds_truths(table.column(i))]
        if numbers:
            lists = [i for i in lists if _holds_vectors(table, i)]
        if len(lists) == 1 and _may_be_a_code(table, lists[0], len(numbers)):
            raise table.error(
                f"the value may be the list in {table.listed(lists)}, or the numbers in {table.listed(numbers)}."
                f" Choose with {option('columns')}."
            )
        if lists:
            return only(table, lists)
        wanted = sorted(numbers + truths)
        if kind == "vector_or_text" and len(numbers + texts) > 1:
            wanted = self._mixed(numbers + texts, reasons)
        elif kind is None and not numbers and len(truths) < 2:
            wanted = []
        return self._fitted(wanted, numbers, reasons) or self._lone_text(texts)

    def _mixed(self, data: list[int], reasons: dict[int, str]) -> list[int]:
        table = self.table
        empty = {i for i in data if table.holdings[i] == "nothing"}
        for _, cells in table.rows() if empty else ():  # they may be filled further down
            if not (empty := {i for i in empty if holding(cells[i]) == "nothing"}):
                break
        usable = [i for i in data if table.holdings[i] != "list" and i not in empty]
        texts = [i for i in usable if table.holdings[i] == "text" and i not in self.categories]
        labels = [
            i
            for i in texts
            if column_kinds.is_label(table, i) and not column_kinds.holds_quantities(table, i)
        ]
        if self.kind != "mixed" and len(table.sample) < 3 and len(texts) < len(usable):
            labels = [i for i in texts if not holds_truths(table.column(i))]
        reasons |= dict.fromkeys(labels, "different in nearly every row")
        return sorted(set(usable) - set(labels))

    def _fitted(self, wanted: list[int], numbers: list[int], reasons: dict[int, str]) -> list[int]:
        """A stream whose columns' names are unknown may hold values of the plain numbers alone."""
        table, width = self.table, self.target.width
        plain = [i for i in numbers if table.names[i] or not any(table.names)]
        plain = [i for i in plain if not column_kinds.has_identifiers_name(table, i)]
        plain = [i for i in plain if len(plain) == width or not counts_up(table.column(i))]
        if (
            self.kind == "place"
            or not self._has_unnamed_rows()
            or len(wanted) == width
            or len(plain) != width
        ):
            return wanted
        reasons |= dict.fromkeys(set(wanted) - set(plain), f"the stream's values have only {width} parts")
        return plain

    def _lone_text(self, texts: list[int]) -> list[int]:
        if self.kind is None and len(texts) > 1:
            if shapes := axes.shape_columns(self.table, texts):
                return only(self.table, shapes)
            raise self.table.error(
                f"none of {self.table.listed(texts)} holds plain numbers. Remove any units from the cells, or choose"
                f" one text with {option('columns')}. For categories, first run {call('init', metric='gower')}."
            )
        return [] if self.kind in ("vector", "place") else only(self.table, texts)

    def _nothing_found(self) -> Exception:
        table = self.table
        if self.kind == "vector" and (shapes := axes.shape_columns(table, self.free)):
            return table.error(f"{table.listed(shapes)} holds places. Give {option('metric', 'haversine')}.")
        among = (
            f"identifiers aside, among {table.listed(range(len(table.names)))}. Name the columns with"
            f" {option('columns')}"
        )
        if self.kind in ("vector", "place"):
            return table.error(
                f"found no column of numbers, {among}, or give {option('metric', 'gower')} for categories or"
                f" {option('metric', 'levenshtein')} for text."
            )
        return table.error(f"found no column of values, {among}.")


def _holds_vectors(table: Table, index: int) -> bool:
    """Lists of numbers, rather than tags."""
    cells = table.column(index)[:10]
    return not any(
        re.search(r"[\"']", re.sub(r"\]\s*,\s*(dtype|device)=.*", "", str(cell))) for cell in cells
    )


def _may_be_a_code(table: Table, index: int, rivals: int) -> bool:
    """Whether a column of lists, such as 1,3,1, is too little like a vector to oust this many columns of numbers."""
    cells = filled(table.column(index))
    rows = [vector_items(cell) or [] for cell in cells]
    is_bare = all(isinstance(cell, str) and cell.strip()[-1].isdigit() for cell in cells)
    is_slight = all(len(row) < _SURELY_A_VECTOR and not any(map(is_fraction, row)) for row in rows)
    return is_slight and rivals > (not is_bare)


def _all_match(table: Table, index: int, pattern: str) -> bool:
    return all(isinstance(cell, str) and re.fullmatch(pattern, cell) for cell in table.column(index))


def _holds_hashes(table: Table, index: int) -> bool:
    cells = [cell.hex() if isinstance(cell, bytes) else str(cell) for cell in table.column(index) if cell]
    return 2 * sum(len(hex_digits(cell) or "") >= 8 for cell in cells) > len(cells)


def _warn_of_doubtful(table: Table, kind: str, value: list[int], target: Target) -> None:
    source, leave = table.source, f"To leave it out, give {option('columns')}."
    if (
        target.names
        and kind in ("vector", "mixed")
        and len(target.names) == len(value) > 1
        and any(table.names)
    ):
        source.warn(
            f"The stream's columns are {', '.join(map(shown, target.names[:8]))}{' …' * (len(value) > 8)}, which"
            " this file does not all have. Its own are taken for them, in order."
        )
    if kind != "vector":
        return
    if gappy := [i for i in value if 2 * sum(map(is_blank, table.column(i))) > len(table.sample)]:
        source.warn(
            f"Most rows lack {table.listed(gappy)} and will be rejected. Choose other {option('columns')}, or give"
            f" {option('metric', 'gower')}, which allows gaps."
        )
    elif len(value) > 1 and (gappy := [i for i in value if any(map(is_blank, table.column(i)))]):
        source.note(
            f"Rows with a gap in {table.called(gappy)} will be rejected. {option('metric', 'gower')} allows gaps."
        )
    if target.metric == "euclidean" and (place := axes.named_place(table, value)):
        source.note(
            f"Took {table.listed(place)} as plain numbers. To cluster places on Earth, give"
            f" {option('metric', 'haversine')}."
        )
    if named := [
        i for i in value if column_kinds.has_identifiers_name(table, i) and table.holdings[i] == "number"
    ]:
        source.note(f"Kept {table.listed(named)}, whose numbers are not those of an identifier. {leave}")
    if weights := [i for i in value if folded(table.names[i]) == "weight"]:
        source.note(
            f"{table.listed(weights)} is a coordinate. To weight the rows by it, give {option('weight_column')}."
        )
    if len(table.sample) > 2:
        if len(value) > 1 and (counting := [i for i in value if counts_up(table.column(i))]):
            source.note(f"Column {table.listed(counting)} counts up like a row number. {leave}")
        elif len(value) > 1 and (keys := [i for i in value if column_kinds.is_sorted_key(table, i)]):
            source.warn(
                f"Column {table.listed(keys)} holds whole numbers that only rise, as a key does. {leave}"
            )
        if counts_up(cell[0] if isinstance(cell, list) and cell else None for cell in table.column(value[0])):
            source.note(f"Each vector's first item counts up like a row number. {leave}")


def _check(table: Table, kind: str, value: list[int]) -> None:
    listed = table.listed(value)
    if len(value) > MAX_DIMENSION:
        raise table.error(
            f"{len(value):,} columns are past the limit of {MAX_DIMENSION:,}. Give {option('columns')}."
        )
    if kind == "text" and len(value) > 1:
        raise table.error(f"this metric reads one text, not {listed}. Give {option('columns')} one column.")
    if len(value) == 1 and kind in ("vector", "place") and axes.shape_columns(table, value):
        if kind == "vector" and dict not in map(type, table.column(value[0])):
            raise table.error(f"{listed} holds places. Give {option('metric', 'haversine')}.")
        return
    if kind == "place" and len(value) != 2 and [table.holdings[i] for i in value] != ["list"]:
        raise table.error(
            f"a place is two numbers, not {listed}. Give {option('columns')} LATITUDE,LONGITUDE."
        )
    if kind in ("vector", "place") and len(table.sample) >= SURELY_COUNTING:
        for i in value:
            cells = table.column(i)
            if table.holdings[i] != "text" or holds_truths(cells, answers=True):
                continue
            if kind == "place" and any(to_degrees(cell) is not None for cell in cells):
                continue
            if not any(holding(cell) in ("number", "list") for cell in cells):
                raise table.error(
                    f"column {table.listed([i])} holds text such as {shown(cells[0])}, but this metric needs plain"
                    f" numbers. Choose others with {option('columns')}, or give {option('metric', 'gower')} for"
                    f" categories or {option('metric', 'levenshtein')} for text.",
                    table.sample[0][0],
                )
