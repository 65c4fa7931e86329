import numpy as np
import pytest
from numpy.testing import assert_allclose

from ckm_store.errors import InputError
from ckm_store.inputs.samples import measure_scales
from ckm_store.inputs.samples import warnings_for as warnings_of
from ckm_store.spaces.registry import SCALABLE_METRICS, make_space, register_metric
from tests.spaces.samples import texts

ROWS = np.random.default_rng(0).normal(size=(900, 3))


def warnings_for(metric, rows, names=None, scales=None):
    return warnings_of(metric, make_space(metric, scales=scales), [texts(rows)], names)


def standard_scales(chunks):
    return measure_scales(map(texts, chunks))


@pytest.mark.parametrize("metric", SCALABLE_METRICS)
def test_a_deciding_column_is_named_until_it_is_scaled(metric):
    rows = ROWS * [1, 1000, 1]
    [warning] = warnings_for(metric, rows, ["age", "income", "height"])
    assert "'income'" in warning and "--standardize" in warning
    assert "Column 2 " in warnings_for(metric, rows)[0]
    assert warnings_for(metric, rows, scales=standard_scales([rows])) == []


@pytest.mark.parametrize("metric", SCALABLE_METRICS)
@pytest.mark.parametrize(
    "rows",
    [
        ROWS[:0],
        ROWS[:3],
        ROWS[:, :1],
        ROWS[:, :2] * [1, 1.5],
        ROWS * [1, 0, 0],
        ROWS * 0 + 1,
        [[1e9, 0, 0], *ROWS],
        [[7 * i % 50 + 1, 13 * i % 40 + 1] for i in range(120)],
    ],
    ids=["none", "few", "one column", "mild", "others constant", "all equal", "one outlier", "periodic"],
)
def test_no_false_alarm(metric, rows):
    assert warnings_for(metric, rows) == []


def test_custom_metrics_are_checked():
    register_metric("sound", lambda x, y: abs(x - y).sum(), kind="vector")
    register_metric("squared", lambda x, y: ((x - y) ** 2).sum(), kind="vector")
    register_metric("uphill", lambda x, y: abs(x - y).sum() * (1.5 if x[0] < y[0] else 1), kind="vector")
    assert warnings_for("sound", ROWS) == warnings_for("sound", ROWS[:0]) == []
    [warning] = warnings_for("squared", ROWS)
    assert "triangle inequality" in warning
    assert "not symmetric" in warnings_for("uphill", ROWS)[0]


def test_standard_scales():
    rows = np.column_stack([ROWS * [1, 1e-9, 1] + [0, 0, 1e9], np.full(900, 0.1)])
    scales = standard_scales([rows])
    assert_allclose(scales, [*rows.std(axis=0)[:3], 1], rtol=1e-9)
    assert standard_scales(iter([rows[:0], rows[:1], rows[1:77], rows[77:], ROWS, rows * np.nan])) == scales


@pytest.mark.parametrize("chunks", [[], [ROWS * np.nan], [ROWS * 1e200], [ROWS * 1e-200]])
def test_scales_that_cannot_be_taken(chunks):
    with pytest.raises(InputError):
        standard_scales(chunks)
