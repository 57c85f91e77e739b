"""Decides whether a history of operations on one key could have happened one at a time.

It sweeps through time with the set of states that the key could be in. An operation is placed as
late as it can be, when it or another one returns; a history is wrong once no state is left.
"""

import dataclasses
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

Kind = Literal["get", "put", "delete", "put-if-absent", "put-if-match"]
Outcome = Literal["done", "precondition-failed", "no-such-key", "unknown"]


@dataclass(frozen=True)
class Operation:
    kind: Kind
    start: float
    end: float
    value: str | None = None  # What it wrote or read. No two writes have the same; None is absent.
    expected: str | None = None  # For put-if-match.
    outcome: Outcome = "done"  # An unknown one may take effect at any later time, or never.

    @property
    def only_observes(self) -> bool:
        return self.kind == "get" or self.outcome in ("precondition-failed", "no-such-key")

    def outcome_in(self, state: str | None) -> Outcome:
        if self.kind == "put-if-match" and state is None:
            return "no-such-key"
        if self.kind in ("put-if-match", "put-if-absent") and state != self.expected:
            return "precondition-failed"
        return "done"

    def observes(self, state: str | None) -> bool:
        return self.value == state if self.kind == "get" else self.outcome == self.outcome_in(state)


class _World(NamedTuple):
    """The key's value, and a bit for each open operation that has been placed."""

    value: str | None
    writes: int = 0
    observers: int = 0
    unknowns: int = 0


class _Worlds:
    """Leaves out a world if another has explained as much, with no more of the unknown writes."""

    def __init__(self) -> None:
        self._groups: dict[tuple[str | None, int], list[_World]] = {}

    def __iter__(self) -> Iterator[_World]:
        return (world for group in self._groups.values() for world in group)

    def add(self, world: _World) -> bool:
        def covers(one: _World, other: _World) -> bool:
            return not (other.observers & ~one.observers or one.unknowns & ~other.unknowns)

        group = self._groups.setdefault((world.value, world.writes), [])
        if any(covers(kept, world) for kept in group):
            return False
        group[:] = [kept for kept in group if not covers(world, kept)] + [world]
        return True


class _Sweep:
    def __init__(self) -> None:
        self.worlds = [_World(None)]
        self._writes: dict[int, Operation] = {}
        self._observers: dict[int, Operation] = {}

    def begin(self, bit: int, operation: Operation) -> None:
        (self._observers if operation.only_observes else self._writes)[bit] = operation
        self.worlds = [self._observed(world) for world in self.worlds]

    def finish(self, bit: int) -> None:
        seen, finished = _Worlds(), _Worlds()
        waiting = deque(self.worlds)
        while waiting:
            world = waiting.popleft()
            if (world.writes | world.observers) & bit:
                value, writes, observers, unknowns = world
                finished.add(_World(value, writes & ~bit, observers & ~bit, unknowns))
            elif seen.add(world):
                waiting.extend(self._after_one_write(world))
        self.worlds = list(finished)
        self._writes.pop(bit, None)
        self._observers.pop(bit, None)

    def _observed(self, world: _World) -> _World:
        """Placing an observer changes nothing, so each is placed as soon as it fits."""
        fitting = sum(bit for bit, each in self._observers.items() if each.observes(world.value))
        return world._replace(observers=world.observers | fitting)

    def _after_one_write(self, world: _World) -> Iterator[_World]:
        tried = set()  # Unknown writes with the same effect can stand in for each other.
        for bit, write in self._writes.items():
            if (world.writes | world.unknowns) & bit or write.outcome_in(world.value) != "done":
                continue
            effect = (write.kind, write.value, write.expected)
            changed = world._replace(value=write.value)
            if write.outcome != "unknown":
                yield self._observed(changed._replace(writes=world.writes | bit))
            elif effect not in tried:
                tried.add(effect)
                yield self._observed(changed._replace(unknowns=world.unknowns | bit))


def first_violation(history: Iterable[Operation], staleness: float = 0) -> Operation | None:
    """The first operation that no order explains. A get may be up to `staleness` out of date."""
    operations = [each for each in history if (each.kind, each.outcome) != ("get", "unknown")]
    named = {each.value for each in operations if each.kind == "get"}
    named |= {each.expected for each in operations} | {None}
    events = []
    for number, each in enumerate(operations):
        events.append((each.start - (staleness if each.kind == "get" else 0), False, number))
        events.append((math.inf if each.outcome == "unknown" else each.end, True, number))

    sweep = _Sweep()
    for time, returns, number in sorted(events):
        operation = operations[number]
        if not returns:
            value = operation.value if operation.value in named else "(never seen)"
            sweep.begin(1 << number, dataclasses.replace(operation, value=value))
        elif time != math.inf:
            sweep.finish(1 << number)
            if not sweep.worlds:
                return operation
    return None
