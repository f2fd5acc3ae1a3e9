# cython: binding=False, auto_pickle=False, nonecheck=True, embedsignature=True, embedsignature.format=clinic
"""The message that the queueing blocks make and measure."""

import copyreg
from typing import Any

import cython

_FIELDS = ("id", "created", "size", "priority", "data", "waited")


@cython.trashcan(True)  # or freeing a long chain of jobs would overflow the C stack
@cython.cclass
class Job:
    """Job(id=0, created=0.0, *, size=1.0, priority=0, data=None)\n--\n
    A unit of work. It takes any further attribute, and may be subclassed.

    A processor multiplies its service time by `size`, serves the lowest `priority` first if told to,
    and adds the time spent in its queue to `waited`.
    """

    def __cinit__(self) -> None:
        """The defaults hold even if a subclass, such as a dataclass, never calls `__init__`."""
        self.id: Any = 0
        self.priority: Any = 0
        self.data: Any = None
        self.created, self.size, self.waited = 0.0, 1.0, 0.0

    def __init__(
        self, id: Any = 0, created: float = 0.0, *, size: float = 1.0, priority: Any = 0, data: Any = None
    ) -> None:
        job = cython.cast(object, self)  # a subclass may have put its own attribute in a field's place
        job.id, job.created, job.size, job.priority, job.data = id, created, size, priority, data

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.id!r}, created={self.created:.12g})"

    def __getstate__(self) -> dict[str, Any]:
        names = [*_FIELDS, *copyreg._slotnames(type(self))]  # type: ignore[attr-defined]
        return {**vars(self), **{name: getattr(self, name) for name in names if hasattr(self, name)}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return blank_job, (type(self),), self.__getstate__()


if not cython.compiled:
    Job.id, Job.created, Job.size, Job.priority, Job.data, Job.waited = 0, 0.0, 1.0, 0, None, 0.0


def blank_job(kind: type[Job]) -> Job:
    return Job.__new__(kind)
