# cython: binding=False, auto_pickle=False, wraparound=False
"""One step of a PythonPDEVS model, by PythonPDEVS's rules.

Its clock is a pair of a time and an age, it rounds the time, and it takes nearly equal times for equal. The
kernel has none of these rules, so it runs a whole such model as one atomic, whose inside is this solver.
"""

from __future__ import annotations

import operator
from typing import Any

import cython

from devsmarkov.pypdevs import _tree
from devsmarkov.pypdevs.util import DEVSException

if not cython.compiled:
    from math import fabs, floor

    from devsmarkov.kernel._schedule import Schedule
    from devsmarkov.pypdevs._messages import copied

    INTERNAL, EXTERNAL, CONFLUENT = 1, 2, 3
    PICKLE, CUSTOM, NONE = range(3)
    FULL, MINIMAL, EXACT = range(3)

_INF = float("inf")
_full_name = operator.attrgetter("full_name")


def rounded(time: float) -> float:
    """`round(time, 6)`, which is slow, and needed only for a large time or one close to halfway."""
    if fabs(time) < 1e6:
        nearest = floor(time * 1e6 + 0.5)
        if fabs(time * 1e6 - nearest) < 0.499:
            return nearest / 1e6
    exact: Any = time
    return round(exact, 6)  # type: ignore[no-any-return]


class Player:
    """An atomic model, with its times and its part in the step under way."""

    def __init__(self, model: Any, number: int, last: float, time: float, age: int) -> None:
        self.model, self.number, self.last, self.time, self.age = model, number, last, time, age
        self.slot = self.cause = 0
        self.inputs: Any = None
        self.line: Any = None  # from the root to the model, once `select` has needed it


def _in_step(players: list[Player]) -> bool:
    """Whether all have one time and age, and are already in order, as is usual."""
    for k in range(1, len(players)):
        before, player = players[k - 1], players[k]
        if player.time != before.time or player.age != before.age or player.number < before.number:
            return False
    return True


def _selected(players: list[Player]) -> Player:
    """Descend from the root, asking each `select` among the children that hold one of the players."""
    for player in players:
        if player.line is None:
            player.line = _tree.line_to(player.model)
    depth = 0
    while len(players) > 1:
        player = players[0]
        parent = player.line[depth]
        depth += 1
        children = _children(players, depth)
        chosen = parent.select(children) if hasattr(parent, "select") else children[0]
        players, rivals = [], players
        for player in rivals:
            if player.line[depth] is chosen:
                players.append(player)
        if not players:
            raise DEVSException(f"{parent.full_name}: select gave {chosen!r}, which it was not offered.")
    return players[0]


def _children(players: list[Player], depth: int) -> list[Any]:
    """The models at one depth that are or hold a player, sorted by name."""
    children, seen, before = [], set(), None
    for player in players:
        child = player.line[depth]
        if child is player.model:
            children.append(child)
        elif child is not before and id(child) not in seen:
            seen.add(id(child))
            children.append(child)
        before = child
    children.sort(key=_full_name)
    return children


class Solver:
    """`rules` are those of the `FULL` or the `MINIMAL` kernel, or `EXACT`: no rounding and no tolerance."""

    def __init__(self, rules: int) -> None:
        self.rules, self.classic, self.copying = rules, False, NONE if rules == MINIMAL else PICKLE
        self.clock: tuple[float, int] = (0, 0)  # of the step under way, or else of the last
        self.now, self.age = 0.0, 0
        self.taps: dict[Any, Any] = {}  # a key for each port whose messages are to be put in `heard`
        self.heard: dict[Any, list[Any]] = {}
        self.tracer: Any = None  # called with the cause and the model after each transition
        self.active: Any = None  # the model whose method is running
        self.players: dict[int, Player] = {}  # by the model's identity
        self.slots: list[Any] = []
        self.free_slots: list[int] = []
        self.schedule = Schedule(0)
        self.touched: list[Player] = []
        self.routes: dict[Any, list[Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Solver, (self.rules,), (self.classic, self.copying, self.taps, self.clock, self.timetable())

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.classic, self.copying, self.taps, clock, timetable = state
        self.resume(clock, timetable)

    def timetable(self) -> list[tuple[Any, ...]]:
        """For each atomic: itself, its number, its last event's time, and its next one's time and age."""
        return [(p.model, p.number, p.last, p.time, p.age) for p in self.players.values()]

    def resume(self, clock: tuple[float, int], timetable: list[tuple[Any, ...]]) -> None:
        """Go on from where another solver stood between two steps."""
        self.clock, (self.now, self.age) = clock, clock
        for row in timetable:
            self._seat(Player(*row))

    def models(self) -> list[Any]:
        return [player.model for player in self.players.values()]

    def enrol(self, model: Any, now: float) -> None:
        """Start an atomic, which has been in its state for `elapsed` already."""
        self.active = model
        last = now - (model.elapsed or 0.0)
        model.time_last = (last, 0 if self.rules == MINIMAL else 1)
        time = last + self._time_advance(model, now)
        if not time > now - 5e-7:
            raise DEVSException(
                f"{model.full_name} at t={now:.12g}: its elapsed time exceeds its time advance."
            )
        player = Player(model, model.model_id, last, max(time, now), max(self.age, 1) if time == now else 1)
        model.time_next = (player.time, player.age)
        self._seat(player)

    def _seat(self, player: Player) -> None:
        if not self.free_slots:
            size = len(self.slots)
            self.free_slots = list(range(2 * size + 7, size - 1, -1))
            self.slots += [None] * len(self.free_slots)
            self.schedule = Schedule(len(self.slots))
            for other in self.players.values():
                self.schedule.move(other.slot, other.time)
        player.slot = self.free_slots.pop()
        self.slots[player.slot] = self.players[id(player.model)] = player
        self.schedule.move(player.slot, player.time)
        self.routes.clear()

    def dismiss(self, model: Any) -> None:
        player = self.players.pop(id(model))
        self.schedule.move(player.slot, _INF)
        self.slots[player.slot] = None
        self.free_slots.append(player.slot)
        self.routes.clear()

    def earliest(self) -> float:
        """The least `time_next` of any model."""
        return self.schedule.earliest(self.now)

    def next_time(self) -> float:
        """The time that the clock will show in the next step."""
        return rounded(self.earliest()) if self.rules == FULL else self.earliest()

    def next_clock(self) -> tuple[float, int]:
        """The least `time_next` with its age."""
        count = self.schedule.gather(self.earliest()) if self.earliest() < _INF else 0
        return self.earliest(), min([self.slots[self.schedule.imminent[k]].age for k in range(count)] or [1])

    def send(self) -> None:
        """The first half of a step: take the outputs of the imminent models, and fill the bags."""
        self.now = self.next_time()
        imminent = self._take_imminent()
        player = imminent[0]
        self.age = player.age
        self.clock = (self.now, self.age)
        if self.classic and len(imminent) > 1:
            imminent = [self._select(imminent)]
        for player in imminent:
            self._touch(player, INTERNAL)
            self.active = model = player.model
            outputs = model.outputFnc()
            if type(outputs) is not dict and not hasattr(outputs, "items"):
                if not hasattr(outputs, "__len__") or len(outputs):  # an empty list will do for no output
                    raise self._fault(model, self.now, f"outputFnc gave {outputs!r}, not a dict of ports")
                outputs = {}
            if self.classic:
                outputs = {port: [message] for port, message in outputs.items()}
            model.my_output = outputs
            for port, bag in outputs.items():
                self._route(port, bag)

    def _take_imminent(self) -> list[Player]:
        """Take off the head of the schedule the models that are near the clock and as old as the first."""
        near: list[Player] = []
        tolerance = 0.0 if self.rules == EXACT else 1e-6
        while not near or self.earliest() - self.now < tolerance:
            for k in range(self.schedule.gather(self.earliest())):
                near.append(self.slots[self.schedule.imminent[k]])
                self.schedule.move(self.schedule.imminent[k], _INF)
        if _in_step(near):
            return near
        ranked = sorted([(player.time, player.age, player.number, player) for player in near])
        imminent: list[Player] = []
        for k in range(len(ranked)):
            player = ranked[k][3]
            if k == len(imminent) and player.age == ranked[0][1]:
                imminent.append(player)
            else:
                self.schedule.move(player.slot, player.time)
        return imminent

    def _select(self, imminent: list[Player]) -> Player:
        """Pick one, and put the others back to compete again, one step older."""
        self.active = None
        chosen, time, clock = _selected(imminent), -_INF, (0.0, 0)
        for player in imminent:
            if player is not chosen:
                player.age += 1
                if player.time != time:  # all have one age, and most one time, so they can share a tuple
                    time, clock = player.time, (player.time, player.age)
                player.model.time_next = clock
                self.schedule.move(player.slot, player.time)
        return chosen

    def receive(self, port: Any, bag: list[Any], now: float) -> None:
        """Put messages from outside at a port. They join the step under way, or else begin one."""
        if not self.touched:
            self.now, self.age = now, self.age + 1 if now == self.now else 1
            self.clock = (self.now, self.age)
        self.active = None
        self._route(port, bag)

    def _route(self, port: Any, bag: Any) -> None:
        routes = self.routes.get(port)
        if routes is None:
            routes = self.routes[port] = self._routes_from(port)
        if routes and type(bag) is not list:
            if not hasattr(bag, "__iter__") and not hasattr(bag, "__getitem__"):
                problem = (
                    f"the output {bag!r} on {port.name} must be a list, unless you call setClassicDEVS()"
                )
                raise self._fault(self.active, self.now, problem)
            bag = list(bag)
        for player, target, translations in routes:
            messages = self._translated(bag, translations) if translations else list(bag)
            if player is None:
                self.heard.setdefault(target, []).extend(messages)
                continue
            self._touch(player, EXTERNAL)
            if player.inputs is None:
                player.inputs = {target: messages}
            elif self.classic or target not in player.inputs:
                player.inputs[target] = messages
            else:
                player.inputs[target] += messages

    def _routes_from(self, port: Any) -> list[Any]:
        if not hasattr(port, "outline"):
            raise self._fault(self.active, self.now, f"outputFnc has the key {port!r}, which is not a port")
        routes: list[Any] = []
        for target, translations in _tree.routes_from(port, once=self.rules == MINIMAL):
            if target in self.taps:
                routes.append((None, target, translations))
            player = self.players.get(id(target.host_DEVS))
            if player is not None and getattr(target, "is_input", target is not port):
                if target is port and self.active is not None:
                    raise self._fault(self.active, self.now, f"outputFnc sends on the input {port.name}")
                routes.append((player, target, translations))
        return routes

    def _translated(self, bag: list[Any], translations: tuple[Any, ...]) -> list[Any]:
        messages = [copied(message) for message in bag]
        for translate in translations:
            messages = [translate(message) for message in messages]
        return messages

    def _touch(self, player: Player, cause: int) -> None:
        if not player.cause:
            self.touched.append(player)
        player.cause |= cause

    def finish(self) -> list[Player]:
        """The second half of a step: one transition for each model touched. Returns their players."""
        touched, self.touched = self.touched, []
        for player in touched:
            self.active = model = player.model
            if player.cause == INTERNAL:
                if self.rules != MINIMAL:
                    model.elapsed = None
                model.state = model.intTransition()
            elif player.cause == EXTERNAL:
                model.elapsed = self.now - player.last
                model.state = model.extTransition(self._inputs(player))
            else:
                model.elapsed = 0.0
                model.state = model.confTransition(self._inputs(player))
            self._reschedule(player)
            if self.tracer is not None:
                self.tracer(player.cause, model)
            if player.inputs is not None:
                model.my_input, player.inputs = {}, None
            player.cause = 0
        self.active = None
        return touched

    def _inputs(self, player: Player) -> dict[Any, Any]:
        inputs: dict[Any, Any] = player.inputs
        for bag in inputs.values():
            if self.copying == CUSTOM:
                bag[:] = [message.copy() for message in bag]
            elif self.copying == PICKLE and len(bag) == 1:
                bag[0] = copied(bag[0])
            elif self.copying == PICKLE:
                bag[:] = copied(bag)
        player.model.my_input = inputs
        return {port: bag[0] for port, bag in inputs.items()} if self.classic else inputs

    def _reschedule(self, player: Player) -> None:
        model = player.model
        delay = self._time_advance(model, self.now)
        afresh = self.now > player.last if self.rules == MINIMAL else delay != 0
        player.last, player.time, player.age = self.now, self.now + delay, 1 if afresh else self.age + 1
        model.time_last, model.time_next = self.clock, (player.time, player.age)
        self.schedule.move(player.slot, player.time)

    def _time_advance(self, model: Any, now: float) -> float:
        answer = model.timeAdvance()
        if (type(answer) is float or hasattr(answer, "__float__")) and float(answer) >= 0:
            return float(answer)
        raise self._fault(model, now, f"timeAdvance gave {answer!r}, not a number of zero or more")

    def _fault(self, model: Any, now: float, problem: str) -> DEVSException:
        return DEVSException(f"{model.full_name} at t={now:.12g}: {problem}.")
