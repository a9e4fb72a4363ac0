from pathlib import Path

BATCH = Path(__file__).resolve().parents[2] / "examples" / "batch.csv"


def test_the_records_are_the_mean_cell_and_then_each_cell(cli):
    outcome = cli("screen", BATCH, "--json")
    mean, *cells = outcome.records()
    assert (outcome.status, mean["record"]) == (0, "mean_cell")
    assert abs(mean["key_points"]["v_oc"]["value"] - 0.604) < 0.002
    assert set(mean["parameters"]["ideality"]) == {"value", "sigma"}
    assert [(c["record"], c["rank"]) for c in cells] == [("cell", n) for n in range(1, 25)]
    assert [c["deviation"] for c in cells] == sorted(c["deviation"] for c in cells)
    assert {(c["source"], c["curve"]) for c in cells[-2:]} == {
        (str(BATCH), name) for name in ("ss07", "ss18")
    }


def test_strings_and_merits_have_records_of_their_own(cli):
    outcome = cli("screen", BATCH, "--best", 18, "--string", 6, "--compare", "ols", "--json")
    assert len(outcome.records("matching")[0]["strings"]) == 3
    assert {record["method"] for record in outcome.records("merit")} == {"ols", "odr-weighted"}


def test_the_view_and_the_figure(cli, tmp_path):
    outcome = cli("screen", BATCH, "--string", 6, "--compare", "ols", "--plot", "batch.svg")
    for words in ("ss07", "outlier", "Mean cell of 22 of 24", "Mismatch loss", "Figures of merit"):
        assert words in outcome.out
    assert "Outliers (2)" in (tmp_path / "batch.svg").read_text(encoding="utf-8")


def test_a_bad_file_is_listed_and_the_rest_are_ranked(cli, tmp_path):
    (tmp_path / "notes.txt").write_text("nothing here", encoding="utf-8")
    outcome = cli("screen", BATCH, "notes.txt", "--json")
    assert (outcome.status, len(outcome.records("cell"))) == (1, 24)
    assert outcome.records()[0]["unranked"][0]["source"] == "notes.txt"
    assert "notes.txt" in outcome.err
    assert cli("screen", "notes.txt").status == 2
