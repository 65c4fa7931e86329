"""Rules that stored histories depend on, each broken in turn: `python -m tests.release.mutants [NAME ...]`.

Each mutant must fail the test beside it, which holds what a release recorded. It takes a few minutes. No file is
changed: pytest loads this module as a plugin, which alters the source as it is imported. So don't mutate a compiled
loop, whose cache goes by the file.
"""

import os
import subprocess
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_TESTS_FAILED = 1

# By file in ckm_store/, each mutant's name, the text and what it becomes, and the life whose replay fails.
# `_TESTS` has the other tests.
_TESTS = {
    None: "test_they_go_on_as_under_the_release[sqlite]",
    "emptied": "test_an_emptied_window_goes_on_as_it_was_until_alter_brings_its_rows_back[sqlite]",
}
_BY_FILE = {
    "algorithm/window.py": [
        ("leap of two", "_ROWS_TO_LEAP = 3", "_ROWS_TO_LEAP = 2", "timed"),
        ("shorter step in time", "stamp <= self.horizon + 2 * span", "stamp <= self.horizon + 1.5 * span", "timed"),
        ("edge falls in old histories", "bool(span and settings.engine_revision)", "bool(span)", "emptied"),
        ("one more row in a window", "stamps - self.rows + 1", "stamps - self.rows", "counted"),
    ],
    "algorithm/stretch.py": [("more expiries listed", "MOST_EXPIRIES = 20_000", "MOST_EXPIRIES = 30_000", None)],
    "algorithm/candidates.py": [
        ("no search for a pin", "bool(vacant & self._shared)", "False", "pinned"),
        ("expired centers must go", "allowed[centers] = allowed[self.pinned]", "allowed[self.pinned]", "counted"),
    ],
    "algorithm/local_search/repair.py": [
        ("no outlook", "if not (leave_by_age and summary.is_marked) or sketch.gone.all():", "if True:", "counted"),
        ("no handicap", "_MOST_HANDICAP = 0.5", "_MOST_HANDICAP = 0.0", "aged"),
        ("clearer lean", "_CLEAR_LEAN = 0.6", "_CLEAR_LEAN = 0.8", "aged"),
    ],
    "algorithm/local_search/policy.py": [
        ("rarer shakes", "_SHAKE_CHANCE = 0.25", "_SHAKE_CHANCE = 0.15", None),
        ("longer phases", "_PHASE_GROWTH = 6.0", "_PHASE_GROWTH = 7.0", "churned"),
        ("less slack among outliers", "_LEAST_SLACK_SHARE = 0.25", "_LEAST_SLACK_SHARE = 0.2", "churned"),
    ],
    "algorithm/local_search/watch.py": [("earlier reviews", "_UNSHIFTED = 5.0", "_UNSHIFTED = 4.0", "aged")],
    "algorithm/sketching/summary.py": [
        ("small tables rebuild sooner", "_LEAST_TURNOVER = 64", "_LEAST_TURNOVER = 48", "pinned"),
        ("other draws", '"sketch", arrivals.seqs)', '"sketch", arrivals.seqs + 1)', "pinned"),
        ("earlier rebuilds", "_TURNOVER = 0.5", "_TURNOVER = 0.45", "counted"),
        ("more orphans", "_ORPHAN_SHARE = 0.02", "_ORPHAN_SHARE = 0.04", "counted"),
    ],
    "algorithm/sketching/rebuilding.py": [("f grows faster", "1.25 * facility_cost", "1.3 * facility_cost", "celled")],
    "algorithm/sketching/routing.py": [("one cell a point", "_SPILL = 2", "_SPILL = 1", None)],
    "algorithm/first_centers.py": [("smaller warm-up sample", "_MOST_ROWS = 12_000", "_MOST_ROWS = 11_000", None)],
    "algorithm/proposer.py": [
        ("old updates are called that", "len(arrival) and self.settings.engine_revision", "len(arrival)", "churned"),
    ],
    "algorithm/publisher.py": [("ids pass more easily", "2 * taken[heir] >", "3 * taken[heir] >", "counted")],
    "algorithm/reasons.py": [("a reworded code", '"cost passed the slack"', '"the cost passed the slack"', "timed")],
    "algorithm/policies.py": [
        ("a removal renews the engine", "newest=True), engine_revision=stored.engine_revision)", "newest=True))", None),
    ],
    "store/record/chain.py": [("times are not hashed", "if stamps is not None:", "if False:", "timed")],
}  # fmt: skip
MUTANTS = {
    name: (ROOT / "ckm_store" / file, *rest) for file, some in _BY_FILE.items() for name, *rest in some
}


def mutated(name):
    path, text, replacement, _ = MUTANTS[name]
    source = path.read_text("utf-8")
    if source.count(text) != 1:
        raise LookupError(f"Mutant {name!r} needs {text!r} once in {path}. Bring it up to date.")
    return compile(source.replace(text, replacement), str(path), "exec")


def killer_of(name):
    life = MUTANTS[name][-1]
    return _TESTS.get(life, f"test_it_replays[{life}]")


def run(tests, mutant=""):
    paths = [f"tests/release/test_lives.py::{test}" for test in tests]
    command = [sys.executable, "-m", "pytest", "-xq", "--thorough", "-p", "tests.release.mutants", *paths]
    environment = os.environ | {"CKM_MUTANT": mutant}
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def is_killed(name):
    result = run([killer_of(name)], name)
    killed = result.returncode == _TESTS_FAILED and "AssertionError" in result.stdout
    print(f"{'killed' if killed else 'NOT KILLED':12}{name}, by {killer_of(name)}", flush=True)
    if result.returncode and not killed:
        print(result.stdout[-2000:], result.stderr[-2000:])
    return killed


if __name__ == "__main__":
    names = sys.argv[1:] or MUTANTS
    if (unmutated := run(sorted(set(map(killer_of, names))))).returncode:
        sys.exit(f"{unmutated.stdout[-2000:]}A test fails with no mutant, so it would prove nothing.")
    sys.exit(sum(not is_killed(name) for name in names))
elif chosen := os.environ.get("CKM_MUTANT"):
    code, get_code = mutated(chosen), SourceFileLoader.get_code
    SourceFileLoader.get_code = lambda self, module: (
        code if Path(self.path).resolve() == MUTANTS[chosen][0] else get_code(self, module)
    )
