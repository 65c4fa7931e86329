"""The public names are few, chosen and documented. Each is a promise, so adding one means listing it here."""

import inspect
import re

import pytest

import ckm_store
from ckm_store import Clustering, Family, InputError, Listener, Store, Stream
from ckm_store.remedies import CALLS, flag
from tests.docs.manual import commands, section

ERRORS = "AlgorithmError CkmError DamageError DatabaseError InputError"
RESULTS = """Altered Assignment Attached Audit Center Certificate Change Detached Difference Example Fork Health
    Labelled Loaded Nearest Overview Profile Publication Purged Rejection Repair Replay Status Suggestion Summary
    Upgrade Explanation Flow Remedy RowChange Version WorkerStatus"""
EXPORTS = (
    f"{ERRORS} {RESULTS} Clustering Family Listener Store Stream include_object register_metric suggest_k"
)
MEMBERS = {
    Store: """attach backup check close cluster clustering clusterings create_clustering demo detach drop family load
        locate location purge repair run status stream suggest_k uninstall upgrade""",
    Clustering: """advance alter assign assignments audit cells centers changes comparison consistency delete
        diff drop export follow fork insert is_new label name profile publish rejected rename replay report status
        explain flows row_changes stream suggest_k summaries to_frame update version""",
    Family: "alter export name to_frame get items keys values",
    Stream: "delete insert name update",
    Listener: "confirm note progress reword warn",
}


def keywords(function):
    return inspect.signature(function).parameters.keys() - {"self"}


def code_in(text):
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]*)`", text))))


def test_the_exports():
    assert sorted(ckm_store._HOMES) == sorted([*EXPORTS.split(), "ConsistentKMedoids"])
    assert [getattr(ckm_store, name).__name__ for name in EXPORTS.split()] == EXPORTS.split()
    assert set(EXPORTS.split()) <= code_in(re.sub(r"```.*?```", "", section("python.md", None), flags=re.S))


def test_the_members(sqlite_url):
    with Store(sqlite_url) as store:
        for it in (store, store.create_clustering("a/b", k=1), store.family("a"), store.stream(), Listener()):
            public = {name for name in dir(it) if not name.startswith("_")}
            assert public == set(MEMBERS[type(it)].split())


@pytest.mark.parametrize(
    ("owner", "heading"),
    [
        (Store, "Store"),
        (Clustering, "Clustering"),
        (Family, "Family"),
        (Stream, "Stream"),
        (Listener, "Notes, warnings and progress"),
    ],
)
def test_the_manual_has_each_member_with_just_its_arguments(owner, heading):
    table = section("python.md", heading)
    assert set(MEMBERS[owner].split()) <= code_in(table)
    for name in MEMBERS[owner].split():
        if name in vars(owner) and inspect.isroutine(method := getattr(owner, name)):
            listed = re.search(rf"`(?:Store\.)?{name}\(([^`]*)\)`", table)[1]
            documented = set(re.findall(r"(?:^|, )(\w+)", listed))
            assert documented <= keywords(method), name
            assert documented == keywords(method) or "..." in listed, name


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda it: it.cluster("f.csv", k=2, colums=["x"]),
            "Store.cluster() takes no keyword 'colums'. Did you mean `columns`?",
        ),
        (lambda it: it.attach("shops", graph="f.csv"), "Did you mean `edges`?"),
        (lambda it: it.load("f.csv", k=2), "It belongs to "),
        (lambda it: it.create_clustering(k=1).alter(metric="cosine"), "Store.create_clustering()"),
        (lambda it: it.stream().delete(everything=True), "It takes ids, refs."),
        (
            lambda it: ckm_store.suggest_k([[1]], upto=3),
            "suggest_k() takes no keyword 'upto'. Did you mean `up_to`?",
        ),
    ],
)
def test_a_wrong_keyword_is_explained(sqlite_url, call, message):
    with Store(sqlite_url) as store, pytest.raises(TypeError, match=re.escape(message)) as caught:
        call(store)
    assert isinstance(caught.value, InputError)


def test_a_new_clustering_needs_k_and_something_to_standardize_by(sqlite_url):
    with Store(sqlite_url) as store:
        with pytest.raises(InputError, match="needs `k`"):
            store.create_clustering()
        with pytest.raises(InputError, match="Name the file or the table"):
            store.create_clustering(k=2, standardize=True)
        assert store.clusterings() == []


# Where a command, or one of its options, is another call than the one that messages name.
OTHER_CALLS = {
    "centers": [Clustering.summaries],
    "diff": [Clustering.flows],
    "history": [Clustering.follow],
    "replay": [Clustering.fork],
    "status": [Store.check],
}
ABOUT_PRINTING = {"--json", "--log-format", "--watch", "--yes"}
CHOOSING_A_CALL = {"status --check", "history --follow", "diff --rows", "centers --no-sizes"}


@pytest.mark.parametrize(("name", "command"), dict(commands()).items(), ids=dict(commands()))
def test_python_has_each_command_and_each_of_its_options(name, command):
    owner, _, method = CALLS[name].rpartition(".")
    call = getattr(Clustering if owner == "clustering" else Store, method)
    taken = set().union(*map(keywords, [call, Store.locate, Store.clustering, *OTHER_CALLS.get(name, [])]))
    flags = {flag(keyword, on=on) for keyword in taken for on in (True, False)} | ABOUT_PRINTING
    for first in (option.opts[0] for option in command.params if option.opts[0].startswith("--")):
        assert first in flags or f"{name} {first}" in CHOOSING_A_CALL
