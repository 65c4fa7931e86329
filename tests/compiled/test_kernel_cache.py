"""Nothing that happens to the cache of compiled code changes a result or stops a program."""

import errno
import importlib
import sys
from pathlib import Path

import numba
import pytest

from ckm_store.compiled import Patience, source_digest

OUTER = """
import kernel_inner
from kernel_numbers import OFFSET
from ckm_store.compiled import compiled

@compiled
def outer(x):
    return kernel_inner.inner(x) + OFFSET
"""
INNER = """
from ckm_store.compiled import compiled_part

@compiled_part
def inner(x):
    return {} * x
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the kernels as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def fresh(factor=2, offset=0):
        sources = {"outer": OUTER, "inner": INNER.format(factor), "numbers": f"OFFSET = {offset}"}
        for name, source in sources.items():
            (tmp_path / f"kernel_{name}.py").write_text(source)
            monkeypatch.delitem(sys.modules, f"kernel_{name}", raising=False)
        source_digest.cache_clear()
        importlib.invalidate_caches()
        return importlib.import_module("kernel_outer").outer

    return fresh


def result_and_hits(kernel):
    return kernel(10), sum(kernel.stats.cache_hits.values())


def test_a_change_in_another_file_is_compiled_in(start):
    assert result_and_hits(start()) == (20, 0)
    assert result_and_hits(start()) == (20, 1)
    assert result_and_hits(start(factor=3)) == (30, 0)
    assert result_and_hits(start(factor=3, offset=1)) == (31, 0)
    assert result_and_hits(start(factor=3, offset=1)) == (31, 1)


def test_a_damaged_file_is_replaced(start, tmp_path):
    start()(10)
    (path,) = tmp_path.glob("__pycache__/*.kernel")
    whole = path.read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", whole[:middle], whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]):
        path.write_bytes(damaged)
        assert result_and_hits(start()) == (20, 0)
        assert result_and_hits(start()) == (20, 1)


def test_a_full_disk_leaves_nothing_behind(start, tmp_path, monkeypatch):
    def fill_up(path, data):
        path.write_text("the start")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert result_and_hits(start()) == (20, 0)
    assert not list(tmp_path.glob("__pycache__/*"))


def test_no_folder_can_be_written(start, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").write_text("a file, which stops even root")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    assert result_and_hits(start()) == result_and_hits(start()) == (20, 0)


def test_patience_lasts_only_while_there_is_a_compilation_to_spare(start, monkeypatch):
    monkeypatch.setattr(Patience, "_seconds_left", 1.0)
    kernel = start()
    assert [Patience(kernel).has_run_out(0.4) for _ in range(3)] == [False, False, True]
    kernel(10)
    monkeypatch.setattr(Patience, "_seconds_left", 1.0)
    assert Patience(start()).has_run_out(5.0)
    patience = Patience(start(factor=3))
    assert not patience.has_run_out(0.2)
    Patience.shorten()
    assert patience.has_run_out(0.2)
