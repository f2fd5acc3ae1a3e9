import io
import sys
import time

import pytest

from devsmarkov import _progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream, quiet_seconds):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", quiet_seconds)
    monkeypatch.setenv("TERM", "xterm")
    with _progress.progress("[b]outer", 2) as advance, _progress.progress("inner"):
        advance(1)
        for _ in range(100 if stream.isatty() and not quiet_seconds else 0):
            time.sleep(0 if stream.getvalue() else 0.1)
    return stream.getvalue()


def test_long_work_on_a_terminal_shows_one_bar(monkeypatch):
    text = shown(monkeypatch, Terminal(), quiet_seconds=0)
    assert "[b]outer" in text
    assert "50%" in text
    assert "inner" not in text


@pytest.mark.parametrize(("stream", "quiet_seconds"), [(Terminal, 60), (io.StringIO, 0)])
def test_short_work_and_redirected_output_show_nothing(monkeypatch, stream, quiet_seconds):
    assert shown(monkeypatch, stream(), quiet_seconds) == ""
