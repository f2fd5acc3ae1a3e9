"""Whether the hot modules were compiled at install."""

from devsmarkov.kernel import _engine
from devsmarkov.kernel._errors import warn

COMPILED: bool = not _engine.__file__.endswith((".py", ".pyc"))

if not COMPILED:
    warn(
        "devsmarkov is running uncompiled: the results are the same, but many times slower. "
        "Install a C compiler, then install devsmarkov again."
    )
