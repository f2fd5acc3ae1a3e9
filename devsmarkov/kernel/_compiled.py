"""Whether the hot modules were compiled at install."""

from devsmarkov.kernel import _engine
from devsmarkov.kernel._errors import warn

COMPILED: bool = not _engine.__file__.endswith((".py", ".pyc"))

if not COMPILED:
    warn(
        "devsmarkov is running uncompiled: the results are the same, but many times slower. "
        "Install it again with a C compiler at hand, and with `pip install -e .` if you work in its checkout."
    )
