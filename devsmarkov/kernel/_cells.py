"""Text for a CSV cell that a spreadsheet will not run, and that we can read back unchanged."""

import re

# Text that already has apostrophes before such a sign gets one more, which keeps the escape reversible.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")
_SIGNED_NUMBER = re.compile(r"[+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


def escape_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _needs_escape(text) else text


def unescape_cell(text: str) -> str:
    """Undo `escape_cell`."""
    return text[1:] if text.startswith("'") and _needs_escape(text[1:]) else text


def _needs_escape(text: str) -> bool:
    return _FORMULA.match(text) is not None and _SIGNED_NUMBER.fullmatch(text) is None
