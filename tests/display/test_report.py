import base64
import hashlib
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import pvlab
from pvlab.display.report import report
from pvlab.display.text import quantity
from pvlab.store.folder import Store
from tests.store.helpers import cell, measured_run, write_csv

HOSTILE = '<script>document.title="pwned"</script><img src=//x> $\\frac$ {{7*7}} 日本'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def figures(self):
        """The words in each."""
        images = [base64.b64decode(address.partition(",")[2]) for address in self.addresses]
        return [" ".join(ElementTree.fromstring(image).itertext()) for image in images]


def test_a_run_has_its_conditions_curves_parameters_and_provenance(cli):
    run = measured_run("runs")
    assert cli("report", "last", "--output", "r.html").status == 0
    page, result = Page("r.html"), pvlab.fit(*pvlab.read_curves(run.path))
    value, sigma = result.parameters["resistance_series"]
    for text in (
        quantity(value, "Ω", sigma),
        f"{result.correlation[1, 2]:+.3f}",
        "Stable after",
        "ACME,1,2,3",
        hashlib.sha256(run.path.read_bytes()).hexdigest(),
    ):
        assert text in page.text
    curve, trace = page.figures()
    assert all(word in curve for word in ("Current", "Power", "Residual"))
    assert "Temperature" in trace
    assert all(address.startswith("data:") for address in page.addresses)
    assert not re.search(r"url\(|@import", page.text)


def test_a_dark_curve_is_drawn_semi_log_with_its_warnings(cli):
    voltage = np.linspace(0.05, 0.6, 30)
    noise = 1 + 1e-3 * np.random.default_rng(0).normal(size=30)
    Store().add([pvlab.Curve(voltage, -1e-9 * np.expm1(voltage / 0.035) * noise, kind="dark")])
    assert cli("report", "--output", "r.html").status == 0
    assert "|Current|" in Page("r.html").figures()[0]
    assert "temperature-assumed" in Page("r.html").text


def test_many_curves_get_a_table_and_trends_and_a_bad_file_is_named(cli):
    files = [write_csv(f"cell{seed}.csv", cell(seed)) for seed in range(8)]
    assert cli("report", *files, "missing.csv", "--output", "r.html").status == 1
    page = Page("r.html")
    assert all(
        text in page.text for text in ("8 of 9 curves", "Median", "cell7.csv", "missing.csv")
    )
    assert "Series resistance" in page.figures()[0]


def test_nothing_usable_gives_no_report(cli):
    assert cli("report", "missing.csv", "--output", "r.html").status == 2
    assert not Path("r.html").exists()


def test_a_log_with_no_sweep_has_a_report(cli):
    with Store().start("log") as journal:
        for time in range(5):
            journal.add_conditions(time, 25.0 + time)
    assert report("runs", "r.html") == []
    assert "25.00 °C to 29.00 °C" in Page("r.html").text


def test_a_name_stays_text(cli):
    measured_run("runs", device=HOSTILE)
    Store().add([cell(name=HOSTILE)], imported={"name": HOSTILE, "sha256": HOSTILE})
    report("runs", "r.html", title=HOSTILE)
    page = Page("r.html")
    assert page.text.count(HOSTILE) >= 6
    assert "script" not in page.tags
    assert all(address.startswith("data:") for address in page.addresses)
    assert "$\\frac$" in page.figures()[0]


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_a_browser_prints_a_run_on_two_pages(tmp_path):
    report(measured_run(tmp_path).path, tmp_path / "r.html")
    quiet = "gpu quic background-networking component-update sync"
    flags = ["--headless", "--no-first-run", *(f"--disable-{name}" for name in quiet.split())]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    flags += [f"--user-data-dir={tmp_path / 'profile'}", f"--print-to-pdf={tmp_path / 'r.pdf'}"]
    command = [shutil.which("chromium"), *flags, (tmp_path / "r.html").as_uri()]
    subprocess.run(command, check=True, capture_output=True, timeout=120)
    pages = re.findall(rb"/Type /Page\b", (tmp_path / "r.pdf").read_bytes())
    assert len(pages) == 2
