# cython: binding=False, auto_pickle=False, nonecheck=True, embedsignature=True, embedsignature.format=clinic
"""The message that the queueing blocks make and measure."""

from typing import Any


class Job:
    """Job(id=0, created=0.0, *, size=1.0, priority=0, data=None)\n--\n
    A unit of work. It takes any further attribute, and may be subclassed.

    A processor multiplies its service time by `size`, serves the lowest `priority` first if told to,
    and adds the time spent in its queue to `waited`.
    """

    def __init__(
        self, id: Any = 0, created: float = 0.0, *, size: float = 1.0, priority: Any = 0, data: Any = None
    ) -> None:
        self.id = id
        self.created = created
        self.size = size
        self.priority = priority
        self.data = data
        self.waited = 0.0

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.id!r}, created={self.created:.12g})"

    def __getstate__(self) -> dict[str, Any]:
        fields = ("id", "created", "size", "priority", "data", "waited")
        return {**vars(self), **{name: getattr(self, name) for name in fields}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return blank_job, (type(self),), self.__getstate__()


def blank_job(kind: type[Job]) -> Job:
    return Job.__new__(kind)
