"""An error's remedy is data, and is worded in the terms of whoever meets it."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import ckm_store
from ckm_store import Clustering, InputError, Listener, Store
from ckm_store.remedies import CALLS, call, in_python_terms, option, typed
from tests.support import ckm


@pytest.mark.parametrize(
    ("remedy", "as_typed", "in_python"),
    [
        (option("ref_column"), "--ref-column", "`ref_column`"),
        (option("metric", "gower"), "--metric gower", '`metric="gower"`'),
        (option("header", False), "--no-header", "`header=False`"),
        (option("day_first", False), "--month-first", "`day_first=False`"),
        (typed(start_over=True, yes=True), "`--start-over --yes`", "`start_over=True`"),
        (call("init", k=...), "`ckm init --k K`", "`store.create_clustering(k=K)`"),
        (call("run", once=True), "`ckm run --once`", "`clustering.advance()`"),
        (call("attach", "my shops"), "`ckm attach 'my shops'`", '`store.attach("my shops")`'),
        (call("drop", name="A\x1bb"), r"`ckm drop --name 'A\x1bb'`", r'`store.drop(name="A\u001bb")`'),
        (
            call("alter", slack=1e-05, parameters={"a": 1.0, "b": 2}),
            "`ckm alter --slack 1e-05 --set a=1 --set b=2`",
            '`clustering.alter(slack=1e-05, parameters={"a": 1, "b": 2})`',
        ),
    ],
)
def test_wording(remedy, as_typed, in_python):
    with in_python_terms():
        assert str(remedy) == in_python
    assert str(remedy) == as_typed


def test_one_fault_has_a_remedy_for_each_caller(sqlite_url):
    with Store(sqlite_url) as store:
        with pytest.raises(InputError, match=re.escape("`store.create_clustering(k=K)`")):
            store.clustering()
        assert "`ckm init --k K`" in ckm("centers", "--db", sqlite_url).err
        rows = store.create_clustering(k=1).assignments(version=3)
        with pytest.raises(InputError, match=re.escape("`clustering.advance()`")):
            next(rows)


def test_a_program_can_follow_a_remedy(sqlite_url):
    with Store(sqlite_url) as store:
        clustering = store.create_clustering(k=1)
        with pytest.raises(InputError) as caught:
            store.create_clustering(k=2, slack=0.5)
        [remedy] = [it for it in caught.value.remedies if it.command == "alter"]
        clustering.alter(**remedy.options)
        assert not store.create_clustering(k=2, slack=0.5).is_new


def test_a_users_text_is_left_alone_and_a_listener_has_the_last_word(sqlite_url):
    class Shouting(Listener):
        def reword(self, message):
            return message.upper()

    with Store(sqlite_url, listener=Shouting()) as store, pytest.raises(InputError) as caught:
        store.load("no --such `ckm run`.csv")
    assert str(caught.value).startswith("NO --SUCH `CKM RUN`.CSV: NO SUCH FILE")


def source_nodes():
    package = Path(ckm_store.__file__).parent
    for path in sorted(package.rglob("*.py")):
        # The commands and the migrations lie inside it, once it is installed.
        if path.relative_to(package).parts[0] not in ("cli", "migrations") and path.name != "remedies.py":
            text = path.read_text("utf-8")
            lines, tree = text.splitlines(), ast.parse(text)
            docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
            for node in ast.walk(tree):
                if isinstance(node, ast.Call) or (isinstance(node, ast.Constant) and node not in docstrings):
                    yield path.name, node, "".join(lines[node.lineno - 1 : node.end_lineno])


def test_messages_hold_remedies_that_exist_and_no_command_text():
    keywords = {"yes"}
    for owner in (Store, Clustering):
        for _, method in inspect.getmembers(owner, inspect.isfunction):
            keywords |= inspect.signature(method).parameters.keys()
    wrong, checked = [], 0
    for file, node, lines in source_nodes():
        if isinstance(node, ast.Constant):
            is_message = isinstance(node.value, str) and file != "keywords.py" and "# as typed" not in lines
            wrong += [
                (file, it)
                for it in re.findall(
                    r"(?<![\w-])--[a-z][a-z-]*|`ckm [a-z]+", node.value if is_message else ""
                )
            ]
        elif (kind := getattr(node.func, "id", None)) in ("option", "typed", "call"):
            checked += 1
            first = [it.value for it in node.args[:1] if isinstance(it, ast.Constant)]
            named = {it.arg for it in node.keywords if it.arg} | set(first if kind == "option" else ())
            wrong += [(file, it) for it in named - keywords]
            wrong += [(file, it) for it in first if kind == "call" and it not in CALLS]
    assert checked > 200 and wrong == []
