"""A node of Ruiz and Finke's allocation network."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Literal, NamedTuple

import devsmarkov as dm
from devsmarkov.kernel import checks


class Request(NamedTuple):
    """What a node tells its neighbours about itself when it asks them for load."""

    node: int
    load: float
    quality: float
    degree: int


class Transfer(NamedTuple):
    """Load on its way from one node to another."""

    source: int
    target: int
    amount: float


class AllocationNode(dm.Atomic):
    """A node that holds `load`, and evens it out with its neighbours.

    It acts `rate` times a unit of time, at random or, with `events="simultaneous"`, at even intervals.
    To act is to send a request on `asks`. A fuller neighbour that hears it on `requests` answers on
    `gives[node]` with a transfer, which arrives on `transfers`. Of the requests that it hears at one instant,
    a node answers only the one that draws the most load, so its own load never falls below zero.

    Requests are heard `information_delay` after they arrive, and transfers are counted `transfer_delay`
    after. Until then they are `incoming`.
    """

    def __init__(
        self,
        node: int,
        neighbours: Iterable[int],
        load: float,
        quality: float = 1.0,
        *,
        rate: float = 1.0,
        events: Literal["asynchronous", "simultaneous"] = "asynchronous",
        information_delay: float = 0.0,
        transfer_delay: float = 0.0,
        name: str | None = None,
    ) -> None:
        super().__init__(name)
        self.node = checks.integer("node", node)
        self.load = checks.non_negative("load", load)
        self.quality = checks.positive("quality", quality)
        self.rate = checks.positive("rate", rate)
        self.events = checks.one_of("events", events, ["asynchronous", "simultaneous"])
        self.information_delay = checks.non_negative("information_delay", information_delay)
        self.transfer_delay = checks.non_negative("transfer_delay", transfer_delay)

        self.requests, self.transfers = self.add_input("requests"), self.add_input("transfers")
        self.asks = self.add_output("asks")
        others = checks.each("neighbours", neighbours, checks.integer)
        self.gives = {other: self.add_output(f"gives[{other}]") for other in others}

        self._acts_at = math.inf
        self._answer: Transfer | None = None
        # Made only when needed: a deque takes more memory than the rest of the node.
        self._unheard: deque[tuple[float, Request]] | None = deque() if self.information_delay else None
        self._uncounted: deque[tuple[float, float]] | None = deque() if self.transfer_delay else None

    @property
    def incoming(self) -> float:
        """The load that has left other nodes for this one, and has yet to arrive."""
        return math.fsum(amount for _, amount in self._uncounted or ())

    def initialize(self) -> None:
        self._plan_next_act()
        self._catch_up()

    def output(self) -> None:
        if self._answer is not None:
            self.gives[self._answer.target].send(self._answer)
        if self.now == self._acts_at:
            self.asks.send(Request(self.node, self.load, self.quality, len(self.gives)))

    def internal(self) -> None:
        if self._answer is not None:
            self.load -= self._answer.amount
            self._answer = None
        if self.now == self._acts_at:
            self._plan_next_act()
        self._catch_up()

    def external(self, elapsed: float) -> None:
        for transfer in self.transfers:
            if self._uncounted is None:
                self.load += transfer.amount
            else:
                self._uncounted.append((self.now + self.transfer_delay, transfer.amount))
        for request in self.requests:
            if self._unheard is None:
                self._consider(request)
            else:
                self._unheard.append((self.now + self.information_delay, request))
        self._catch_up()

    def _plan_next_act(self) -> None:
        mean = 1 / self.rate
        self._acts_at = self.now + (mean if self.events == "simultaneous" else self.rng.exponential(mean))

    def _catch_up(self) -> None:
        """Take in what has waited long enough, and hold until the next thing to do."""
        now, deadline = self.now, self._acts_at
        while self._uncounted and self._uncounted[0][0] <= now:
            self.load += self._uncounted.popleft()[1]
        while self._unheard and self._unheard[0][0] <= now:
            self._consider(self._unheard.popleft()[1])
        for waiting in (self._uncounted, self._unheard):
            if waiting:
                deadline = min(deadline, waiting[0][0])
        self.hold_until(deadline if self._answer is None else now)

    def _consider(self, request: Request) -> None:
        """Offer (z_j - z_i) / (d_i / w_i + 1 / w_j), where z = (load + 1) / w is a node's level.

        Even if all d_i neighbours answer, the asker's level stays below the highest of theirs. For equal
        qualities w this is the paper's (x_j - x_i) / (d_i + 1).
        """
        ratio = request.quality / self.quality
        amount = min(self.load, (ratio * self.load - request.load + (ratio - 1)) / (request.degree + ratio))
        if amount > (0.0 if self._answer is None else self._answer.amount):
            self._answer = Transfer(self.node, request.node, amount)
