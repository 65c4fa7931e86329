"""Why a version was published or a phase began.

The codes are stored, hashed and shown in SQL, so they never change. What people read is `worded`, which may.
"""

FIRST_POINT = "first point"
POLICY_STARTED = "policy started"
FEW_POINTS = "at most k distinct points"
WARMED_UP = "warm-up ended"
PAST_SLACK = "cost passed the slack"
PIN_ARRIVED = "a pinned row arrived"
CENTER_DELETED = "a center was deleted"
CENTER_UPDATED = "a center was updated"
SETTINGS_CHANGED = "the settings changed"
FIRST_CENTERS = "first centers"
RELOADED = "equal rows took the centers' places"
EMPTIED = "no row was left"
ROWS_CHANGED = "the rows changed"
SKETCH_FULL = "sketch full"
SUMMARY_FULL = "summary full"
COST_GREW = "cost grew sixfold"
COST_FELL = "cost fell sixfold"

# Of interventions.
ALTERED = "the settings were altered"
OTHER_K = "the fork has another k"
OTHER_SETTINGS = "the fork has other settings"
FIRST_REMOVAL = "a row left, which needs the newest revision"
NEW_DIMENSION = "the dimension changed"
FOLLOWING = "the first rows are taken, and commits count from here on"
PURGE = "purge"
ASKED = "published on request"

# Of the paper's policies. Braces take a number or another code.
NEW_PHASE = "new phase: {}"
ASPECT_PASSED = "guess of the aspect ratio passed"
LENGTH_PASSED = "guess of the stream's length passed"
COST_GREW_BY = "cost grew {:g}-fold"
SOLVED_FOR_INSERTION = "solved afresh for an insertion"
SOLVED_FOR_LOSS = "solved afresh for weight that left"
MADE_ROOM = "step 1: made room for {}; {}"
OPENED_INSERTION = "step 2: opened insertion {} of {}"
SWAPPED = "step 3: swapped {}, robustified {}"
SOLVED_AFTER_LEAP = "step 3: solved afresh, as the cost grew {}-fold"

# Of the guard.
COST_PROVEN = "cost proved near the optimum"
COST_UNPROVEN = "cost not proved near the optimum"
BUDGET_SPENT = "budget of changes spent"
HANDED_BACK = "the paper's algorithm handed back"
ROWS_LEFT = "a row has left"
NOT_COVERED = "there are pins, or the distance is no metric"

_WORDING = {
    FIRST_POINT: "the first row arrived",
    ROWS_CHANGED: "the rows had changed so much that other centers served them better",
    SKETCH_FULL: "ckm summarized the rows afresh, since its summary was full",
    SUMMARY_FULL: "ckm summarized the rows afresh, since its summary was full",
    COST_GREW: "the rows had spread, and cost six times as much",
    COST_FELL: "the rows had come to cost a sixth as much",
    NEW_PHASE: "the rows had changed so much that the centers were chosen afresh",
    SOLVED_FOR_INSERTION: "the centers were chosen afresh for a new row",
    SOLVED_FOR_LOSS: "the centers were chosen afresh, since rows had left",
    MADE_ROOM: "centers that saved little were closed, to make room for new rows",
    OPENED_INSERTION: "a new row became a center for the time being",
    SWAPPED: "centers were swapped for better ones",
    SOLVED_AFTER_LEAP: "the cost leapt, so the centers were chosen afresh",
    POLICY_STARTED: "the rows came to need more than k centers",
    FEW_POINTS: "there were so few distinct rows that each became a center",
    WARMED_UP: "the warm-up ended, and the first centers were chosen",
    PAST_SLACK: "better centers would have saved more than the slack allows",
    FIRST_CENTERS: "there were no centers yet",
    RELOADED: "rows were loaded again, and equal ones took the centers' places",
    ASKED: "somebody asked for the centers to be revised",
    PIN_ARRIVED: "a pinned row arrived",
    CENTER_DELETED: "the row that was a center was deleted",
    CENTER_UPDATED: "the row that was a center was updated",
    FIRST_REMOVAL: "a row left for the first time",
    PURGE: "deleted rows were erased",
}


def worded(code: str) -> str:
    """A clause for people. A code that says enough by itself is returned as it is."""
    starts = (
        words for key, words in _WORDING.items() if "{" in key and code.startswith(key.partition("{")[0])
    )
    return _WORDING.get(code) or next(starts, code)
