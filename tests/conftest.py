import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from pvlab.cli.app import app

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public measurements beside the checkout. They are not ours to ship."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public measurements are not in ../shared/data")
    return folder


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def records(self, kind=None):
        parsed = [json.loads(line) for line in self.out.splitlines()]
        return [record for record in parsed if kind in (None, record["record"])]


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run `pvlab ...` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PVLAB_BENCH", raising=False)
    monkeypatch.delenv("PVLAB_STORE", raising=False)

    def run(*arguments, input=None):
        result = CliRunner().invoke(app, list(map(str, arguments)), input, catch_exceptions=False)
        return Outcome(result.exit_code, result.stdout, result.stderr)

    return run
