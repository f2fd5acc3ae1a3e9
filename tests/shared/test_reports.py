import base64
import io
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from lxml import html
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import devsmarkov as dm
from devsmarkov.report import colour, thin
from experiments._study import EXAMPLES

NAMES = ["<script>document.title='run'</script>", r"$\nosuch$ [red]", "_é&amp;"]
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


@pytest.fixture
def chain_file(tmp_path):
    path = tmp_path / "odd names.xml"
    dm.write_chain(dm.Chain(dm.read_chain(EXAMPLES / "weather.xml").matrix, NAMES), path)
    return path


@pytest.fixture
def data_file(tmp_path):
    path = tmp_path / "loads.csv"
    path.write_text(
        "\n".join([",".join(NAMES), "6000,4000,2000", "4419,4797,2784", "3953,4924,3123"]), "utf-8"
    )
    return path


def check_page(page, command):
    assert page.xpath("//script | //link | //iframe | //a") == []
    assert page.findtext(".//h1").endswith(".")
    assert page.findtext(".//code").startswith(f"devsmarkov {command} ")
    assert f"devsmarkov {dm.__version__}" in page.text_content()
    assert any(name in page.text_content() for name in NAMES)
    pictures = page.xpath("//img/@src")
    assert pictures
    for source in pictures:
        assert imread(io.BytesIO(base64.b64decode(source.removeprefix("data:image/png;base64,")))).std() > 0


@pytest.mark.parametrize(
    "arguments", [["analyze"], ["aggregate", "--groups", 2], ["simulate", "--until", 500], ["invalidate"]]
)
def test_each_command_writes_an_offline_page_where_names_stay_text(cli, chain_file, data_file, arguments):
    command, *options = arguments
    report = chain_file.with_name("report.html")
    outcome = cli(command, data_file if command == "invalidate" else chain_file, *options, "--report", report)
    assert outcome.status == 0
    check_page(html.fromstring(report.read_bytes()), command)


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_a_report_opens_in_chromium(cli, chain_file, tmp_path):
    report, picture = tmp_path / "report.html", tmp_path / "page.png"
    cli("aggregate", chain_file, "--groups", 2, "--seed", 7, "--report", report)
    flags = ["--headless", "--disable-gpu", "--no-first-run", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += [f"--disable-{part}" for part in ("background-networking", "component-update", "sync", "quic")]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += ["--no-sandbox"]  # Chromium does not start as root otherwise
    shown = [f"--screenshot={picture}", "--window-size=900,1200", "--dump-dom", report.as_uri()]
    dom = subprocess.run([BROWSER, *flags, *shown], capture_output=True, check=True, timeout=120).stdout
    page = html.fromstring(dom)
    check_page(page, "aggregate")
    assert page.findtext(".//title").startswith("3 states in 2 groups")
    assert page.xpath("//dt[.='Seed']/following-sibling::dd/text()") == ["7"]
    borders = np.abs(imread(picture)[:, :, :3] - to_rgb(colour(1))).max(axis=2) < 0.02
    assert borders.sum() > 200  # only the plot has this colour, between its groups


def test_names_stay_text_in_the_terminal_and_the_notebook(cli, chain_file):
    assert NAMES[1] in cli("analyze", chain_file).out
    cell = html.fromstring(dm.read_chain(chain_file)._repr_html_())
    assert set(NAMES) <= set(cell.xpath("//td/text()"))


def test_a_terminal_that_lacks_a_letter_gets_its_code(chain_file):
    command = [sys.executable, "-m", "devsmarkov", "analyze", chain_file]
    run = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert rb"_\xe9&amp;" in run.stdout


def test_thinning_keeps_the_ends_and_a_lone_spike():
    series = np.zeros(1_000_003)
    series[654_321] = 1
    kept = thin(series)
    assert len(kept) <= 2002
    assert {0, 654_321, 1_000_002} <= set(kept)
    assert kept.max() < len(series)


def test_what_has_no_plot_is_refused():
    with pytest.raises(dm.InputError, match="no plot of this int"):
        dm.plot(3)
