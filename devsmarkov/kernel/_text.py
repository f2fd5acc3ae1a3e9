"""Keeping users' text harmless where it is shown."""


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot move the cursor or break a line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
