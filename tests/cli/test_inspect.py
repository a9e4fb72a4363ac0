from pathlib import Path

import pytest

from tests.formats.helpers import AREA, I_SC, V_OC, A, J, V, amperes, rows


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def test_records(cli):
    dark = 1e3 * amperes(V, 0) / AREA
    text = f"Area (cm2),{AREA}\nV (V),a (mA/cm2),b (mA/cm2)\n{rows(V, -J, -dark)}"
    outcome = cli("inspect", write("cell.csv", text), "--json")
    light, dark = outcome.records("curve")
    assert (outcome.status, outcome.err) == (0, "")
    assert (light["source"], light["curve"], light["kind"]) == ("cell.csv", "a", "light")
    assert (light["points"], light["warnings"]) == (len(V), [])
    measured = [light["measured"][name] for name in ("i_sc", "v_oc", "j_sc_ma_cm2")]
    assert measured == pytest.approx([I_SC, V_OC, 1e3 * I_SC / AREA], rel=3e-3)
    assert light["reading"]["current"] == {"column": 2, "name": "a (mA/cm2)", "unit": "mA/cm²"}
    assert light["reading"]["sign"] == "flip-current"
    assert (dark["kind"], dark["measured"]["v_oc"]) == ("dark", None)


def test_the_options_that_a_warning_names_settle_it(cli):
    write("bare", rows(1e3 * A, V))
    doubted = cli("inspect", "bare").out
    assert "--columns 2,1" in " ".join(doubted.split())
    assert "--units" in doubted
    settled = cli("inspect", "bare", "--columns", "2,1", "--units", "mA").out
    assert "Warning" not in settled
    assert "8.000 mA" in settled
    assert "column 1, in mA" in settled


def test_exit_status(cli):
    good, bad = write("good.csv", "V (V),I (A)\n" + rows(V, A)), write("bad.csv", "?")
    mixed = cli("inspect", bad, good, "--json")
    assert (mixed.status, len(mixed.records())) == (1, 1)
    assert "bad.csv" in mixed.err
    assert cli("inspect", bad, "missing.csv").status == 2
    assert cli("inspect", good, "--units", "lux").status == 2


def test_many_curves_are_cut_short_and_text_stays_text(cli):
    curves = "".join(rows(f"[red]{n}\x1b[2J", V, A) for n in range(40))
    out = cli("inspect", write("long.csv", "curve,V,I\n" + curves)).out
    assert "[red]29\\x1b[2J" in out
    assert "\x1b" not in out
    assert "and 10 more" in out
    assert out.count("guessed-units") == 1
