"""Durations, spellings and hints, in tables of several kinds of column."""

import json
from datetime import time, timedelta

import pandas as pd
import pytest

from ckm_store.inputs.objects import to_values
from ckm_store.inputs.options import Target
from tests.inputs.reading import parquet_bytes, read


def seconds(values):
    return [json.loads(value)[1] for value in values]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["0:00:30", "26:00:05.5", "-1:00:00"], [30, 93_605.5, -3_600]),
        (["09:30", "", "23:59"], [34_200, None, 86_340]),
        (["3 days", "NaT", "-1 days +23:00:00"], [259_200, None, -3_600]),
        (['"1 day, 0:00:01"', "0:01:00", "2 days 00:00:00"], [86_401, 60, 172_800]),
    ],
)
def test_written_durations_are_seconds(tmp_path, cells, expected):
    rows = "".join(f"{age},{cell}\n" for age, cell in zip((30, 52, 41), cells, strict=True))
    result = read(tmp_path, f"age,stay\n{rows}", "mixed")
    assert seconds(result.values) == expected
    assert "numbers of seconds" in result.notes


def test_typed_durations_are_seconds(tmp_path):
    stays = [timedelta(days=1), None, timedelta(seconds=1.5)]
    for column, expected in ((stays, [86_400, None, 1.5]), ([time(1), None, time(0, 1)], [3_600, None, 60])):
        content = parquet_bytes(age=[30, 52, 41], stay=column)
        assert seconds(read(tmp_path, content, "mixed", "data.parquet").values) == expected
    frame = pd.DataFrame({"age": [30, 52, 41], "stay": stays})
    assert seconds(to_values(frame, "mixed")) == [86_400, None, 1.5]


def test_minutes_beside_hours_are_not_guessed(tmp_path):
    result = read(tmp_path, "age,lap\n30,59:30\n52,1:02:03\n41,59:30\n", "mixed", columns="age,lap")
    assert seconds(result.values) == ["59:30", "1:02:03", "59:30"]


@pytest.mark.parametrize(
    ("other", "warns"), [("CAFÉ", True), ("cafe\u0301", True), ("café.", True), ("tea", False)]
)
def test_a_category_in_two_spellings_gets_a_warning(tmp_path, other, warns):
    result = read(tmp_path, f"age,shop\n30,café\n52,{other}\n41,café\n28,café\n", "mixed")
    assert seconds(result.values)[1] == other
    assert ("two categories" in result.warnings) == warns


def test_the_default_metric_points_to_one_that_fits(tmp_path):
    target = Target("euclidean")
    assert "gower allows gaps" in read(tmp_path, "a,b\n5,2\n3,\n9,7\n", "vector", target=target).notes
    places = "lat,lon,people\n59.9,10.7,700\n48.8,2.3,2100\n"
    assert "--metric haversine" in read(tmp_path, places, "vector", target=target).notes


def test_a_nameless_column_is_called_a_column(tmp_path):
    notes = read(tmp_path, "59.9,10.7\n48.8,2.3\n", "place", columns="1,2").notes
    assert "Using column 1 as latitude and column 2 as longitude." in notes
