"""The atomic that lets message logs forget: Time Warp's fossil collection."""

import devsmarkov as dm


class Collector(dm.Atomic):
    """Every `period`, tells each processor a local time that it will never be rolled back below.

    A stamp is some processor's local time, and travels only along links. So the least local time among a
    processor and all those upstream of it never falls, and is a safe horizon even when it is a period old.
    """

    def __init__(self, receivers: list[list[int]], period: float) -> None:
        super().__init__("collector")
        self.progress, self.horizons = self.add_input("progress"), self.add_output("horizons")
        self.receivers, self.period = receivers, period
        self.least = [0] * len(receivers)

    def initialize(self) -> None:
        self.hold(self.period)

    def output(self) -> None:
        self.horizons.send(self.least)

    def internal(self) -> None:
        self.hold(self.period)

    def external(self, elapsed: float) -> None:
        times = list(self.least)
        for number, local_time in self.progress:
            times[number] = local_time
        self.least = least_upstream(times, self.receivers)


def least_upstream(times: list[int], receivers: list[list[int]]) -> list[int]:
    """For each processor, the least of the `times` of itself and those from which a path leads to it."""
    least = list(times)
    # Taken from the lowest up, each processor is lowered at most once.
    for start in sorted(range(len(times)), key=times.__getitem__):
        time = times[start]
        if least[start] == time:
            pending = [start]
            for sender in pending:
                for receiver in receivers[sender]:
                    if least[receiver] > time:
                        least[receiver] = time
                        pending.append(receiver)
    return least
