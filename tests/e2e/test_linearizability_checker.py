"""The checker that judges the frontends is itself held to known histories and to brute force."""

import itertools
import random

import pytest

from harness.linearizability import Operation as Op
from harness.linearizability import first_violation

WRITES = [Op("put", 0, 1, "a"), Op("put", 2, 3, "b")]

BAD_ENDINGS = {
    "stale read": [Op("get", 4, 5, "a")],
    "lost write": [Op("get", 4, 5, None)],
    "value that nobody wrote": [Op("get", 4, 5, "z")],
    "read from the future": [Op("put", 6, 7, "c"), Op("get", 4, 5, "c")],
    "deleted value returns": [Op("delete", 4, 5), Op("get", 6, 7, "b")],
    "new then old": [Op("put", 4, 20, "c"), Op("get", 5, 6, "c"), Op("get", 7, 8, "b")],
    "two swaps win": [Op("put-if-match", 4, 6, "c", "b"), Op("put-if-match", 4, 7, "d", "b")],
    "create over an object": [Op("put-if-absent", 4, 5, "c")],
    "swap refused wrongly": [Op("put-if-match", 4, 5, "c", "b", "precondition-failed")],
    "refused write shows": [
        Op("put-if-absent", 4, 5, "c", None, "precondition-failed"),
        Op("get", 6, 7, "c"),
    ],
    "unknown write happens twice": [
        Op("put", 4, 5, "c", None, "unknown"),
        Op("get", 6, 7, "c"),
        Op("put", 8, 9, "d"),
        Op("get", 10, 11, "c"),
    ],
}


@pytest.mark.parametrize("ending", BAD_ENDINGS.values(), ids=BAD_ENDINGS)
def test_rejects(ending):
    assert first_violation(WRITES + ending[:-1]) is None
    assert first_violation(WRITES + ending) == ending[-1]


def test_an_unknown_write_may_land_late():
    late = [Op("delete", 4, 5, outcome="unknown"), Op("get", 6, 7, "b"), Op("get", 8, 9, None)]
    assert first_violation(WRITES + late) is None


def test_staleness_excuses_only_reads_and_only_so_far():
    assert first_violation([*WRITES, Op("get", 4, 5, "a")], staleness=1.1) is None
    assert first_violation([*WRITES, Op("get", 4, 5, "a")], staleness=0.9)
    assert first_violation([*WRITES, Op("put-if-match", 4, 5, "c", "a")], staleness=9)


def explains(order):
    state = None
    for i, each in enumerate(order):
        if any(later.outcome != "unknown" and later.end < each.start for later in order[i + 1:]):
            return False
        if each.only_observes:
            if not each.observes(state):
                return False
        elif each.outcome_in(state) == "done":
            state = each.value
        elif each.outcome != "unknown":
            return False
    return True


def random_operation(rng, number):
    kind = rng.choice(["get", "get", "put", "put", "delete", "put-if-absent", "put-if-match"])
    start = rng.uniform(0, 4)
    times = start, start + rng.uniform(0, 3)
    if kind == "get":
        return Op(kind, *times, rng.choice([None, None, "0", "1"]))
    outcome = rng.choice(["done", "unknown"] + ["precondition-failed"] * ("-if-" in kind))
    expected = rng.choice("01") if kind == "put-if-match" else None
    return Op(kind, *times, None if kind == "delete" else str(number), expected, outcome)


def test_agrees_with_trying_every_order():
    rng = random.Random(1)
    verdicts = []
    for _ in range(1000):
        history = [random_operation(rng, number) for number in range(5)]
        verdicts.append(any(map(explains, itertools.permutations(history))))
        assert (first_violation(history) is None) == verdicts[-1], history
    assert 200 < sum(verdicts) < 800
