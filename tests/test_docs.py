"""Every `python` and `sh` block of the manual runs, in order within its page, beside the example files."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def run_shell(block, cli):
    """A plain `devsmarkov` command runs in this process, which saves starting Python for each."""
    for line in block.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["devsmarkov"] and not {"|", ">", "&&"} & set(words):
            outcome = cli(*words[1:])
            assert outcome.status == 0, f"{line}\n{outcome.err}"
        elif words:
            subprocess.run(["bash", "-c", line], check=True, timeout=120)


@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(text_of(p))], ids=lambda p: p.name)
def test_the_examples_run(page, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "experiments/examples", tmp_path / "experiments/examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    script, text = types.ModuleType("__main__"), text_of(page)
    monkeypatch.setitem(sys.modules, "__main__", script)
    for example in EXAMPLE.finditer(text):
        if example[1] == "sh":
            run_shell(example[2], cli)
        else:
            lines_before = "\n" * text.count("\n", 0, example.start(2))  # so that tracebacks fit the page
            exec(compile(lines_before + example[2], str(page), "exec"), vars(script))


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_every_link_leads_to_a_file(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", text_of(page), flags=re.DOTALL)
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []
