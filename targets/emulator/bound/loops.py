"""Loops. A short one is followed turn by turn. A long one is bounded by induction over its count of turns."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from targets.emulator.abstract.memory import UnprovenError
from targets.emulator.abstract.state import State
from targets.emulator.abstract.values import Sum, Symbol, plus, signed

Waiting = dict[int, State]  # by the address at which each goes on

WORTH_A_TRY = 4_000  # instructions spent in a loop, after which its turns are counted
WORTH_INDUCTION = 40_000  # instructions still to come; following them is slower, but gives a closer bound
MANY_TURNS = 32  # count as either, however little each takes
OPEN_TURNS = 256  # that may each be the last, before a loop counts as one that data decide
FOLLOWED_TURNS = 2048  # the same, if none of them can be the last
MOST_TURNS = 2**24  # that induction may allow


@dataclass(frozen=True)
class Turn:
    again: State | None  # back at the head
    exits: Waiting
    work: int  # instructions followed


TakeTurn = Callable[[State, float], Turn]  # from a state at the head, with at most so much work


def send(waiting: Waiting, address: int, state: State) -> None:
    waiting[address] = waiting[address].join(state) if address in waiting else state


def follow(turn: TakeTurn, state: State | None, assumed_turns: int | None) -> Waiting:
    """The states that leave a loop. If no end is found, it is taken to end after `assumed_turns`."""
    exits: Waiting = {}
    assumed_exits: Waiting = {}
    work = turns = open_turns = 0
    may_induce = assumed_turns is None
    while state:
        is_long = work > WORTH_A_TRY or turns >= MANY_TURNS
        before = state.copy() if may_induce and is_long else None
        done = turn(state, math.inf)
        state, work, turns = done.again, work + done.work, turns + 1
        send_all(exits, done.exits)
        if done.exits:
            open_turns += 1
        if turns == assumed_turns:
            assumed_exits = {address: each.copy() for address, each in exits.items()}
        if state and before:
            may_induce, steps = False, _steps(before, state)
            if not done.exits and not any(steps.values()):
                raise UnprovenError("a loop in {place} never ends")
            few = min(WORTH_INDUCTION // done.work, MANY_TURNS)
            if (rest := _by_induction(turn, state, steps, few, 4 * done.work + WORTH_A_TRY)) is not None:
                return send_all(exits, rest)
        if state and assumed_turns and assumed_exits and turns > 2 * assumed_turns:
            return assumed_exits
        if state and (open_turns > OPEN_TURNS or turns > FOLLOWED_TURNS):
            raise UnprovenError("data decide how often a loop in {place} goes round")
    return exits


def send_all(waiting: Waiting, more: Waiting) -> Waiting:
    for address, state in more.items():
        send(waiting, address, state)
    return waiting


def _steps(before: State, now: State) -> dict[str | int, int]:
    """By how much each word has changed, where that is a known number."""
    known = now.places.keys() & before.places.keys()
    changes = {place: plus(now.places[place], before.places[place], -1) for place in known}
    return {place: signed(change) for place, change in changes.items() if isinstance(change, int)}


def _by_induction(turn: TakeTurn, now: State, steps: dict[str | int, int], few: int, allowance: int) -> Waiting | None:
    """The states that leave after any number of further turns. None if that is not proven, or they are `few`.

    The guess is that each word goes on changing by what it did in the last turn. One turn is then run with the count
    of turns as an unknown. Words that belie the guess are forgotten, until it holds. A comparison on every path back to
    the head that must fail by some turn then limits the count. A turn that takes more work than `allowance` has
    inner loops that depend on the count, and those are better followed.
    """
    turns = MOST_TURNS
    while True:
        count = Symbol(0, turns, counts_turns=True)
        places = {place: plus(now.places[place], Sum(0, ((count, 1),)), step) for place, step in steps.items()}
        start = State(now.memory, places.copy(), 0.0, now.ranges.copy(), now.guards.copy())
        try:
            done = turn(start, allowance)
        except UnprovenError:
            return None
        if done.again is None:
            return None
        limit = min((limit for symbol, limit in done.again.guards.values() if symbol is count), default=MOST_TURNS)
        reached = done.again.places
        kept = {place: step for place, step in steps.items() if reached.get(place) == plus(places[place], step)}
        if limit > turns or limit == MOST_TURNS or (turns == MOST_TURNS and limit < few):
            return None
        if len(kept) == len(steps) and turns < MOST_TURNS:
            for each in done.exits.values():
                each.cycles += now.cycles + limit * done.again.cycles
            return done.exits
        steps, turns = kept, limit
