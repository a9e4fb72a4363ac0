import numpy as np
import pytest

from pvlab import InputError
from pvlab.formats.deck.reader import is_deck, read_decks

DECK = """\
*A made-up cell, no. 7
LIBRARY
  PV CELL7 11
    ISC 1.2E3
    TEMP 300
    M 1.4
    RS 20E-6
    DATA DC M/RS
      .1 1190 .5
      0.3 1150
      0.5 400. 1.0
END
"""
CIRCUIT = """\
PV1 1 0 S T P CELL7
I1 0 1 2E3
RLOAD 1 0 3E-3
V1S S 0 1
X1 = TABLE1(V(PV1))
TABLE1
  .1 1190
  .2 1180
X3=-I(PV1)
STATE1
  I1 0.0
  R1 5E-5 (5) 1E-4
  PLOT LOGLIN X1 VS V(PV1)
"""
LISTING = (
    "0" * 9 + "1" * 40 + "\n" + "".join(f"{n:3} {x}\n" for n, x in enumerate(DECK.split("\n"), 1))
)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "input.txt"
        path.write_bytes(text.encode(encoding))
        return read_decks(path)

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (DECK, "utf-8-sig"),
        (DECK.replace("\n", "  \r\n\r\n"), "utf-16"),
        (DECK.replace("LIBRARY\n", "").replace("  ", ""), "ascii"),
        (DECK.replace("  ", "\t").replace("0.3 1150", "0.3,\t1150"), "ascii"),
        (DECK.replace(".1 1190 .5", ".1,1190,.5").replace("M 1.4", "m = 1.4"), "ascii"),
        (DECK.replace("DATA DC M/RS", "data dc, m / rs").replace("END", "end"), "ascii"),
        (DECK.replace("1.2E3", "1.2+003").replace("20E-6", "2D-5"), "ascii"),
        (
            DECK.replace("TEMP 300\n", "TEMP 300 ").replace("      0.3", "* a remark\n +0.3"),
            "ascii",
        ),
        (DECK.replace("END", CIRCUIT + "END"), "ascii"),
        (LISTING, "ascii"),
    ],
    ids=range(10),
)
def test_free_format_changes_nothing(read, tmp_path, text, encoding):
    (deck,) = read(text, encoding)
    assert is_deck(tmp_path / "input.txt")
    assert (deck.title, deck.device) == ("A made-up cell, no. 7", "CELL7")
    assert deck.cards == {"ISC": 1200, "TEMP": 300, "M": 1.4, "RS": 2e-5}
    assert (deck.fixed, deck.start) == ({"M"}, {"RS"})
    assert np.transpose(deck.currents).tolist() == [[0.1, 1190, 0.5], [0.3, 1150, 1], [0.5, 400, 1]]


@pytest.mark.parametrize("between", ["", "END\n", CIRCUIT])
def test_decks_follow_one_another_and_share_nothing(read, between):
    second = "*Second\n* remark\n PV B 11\n N .4\n DATA CT N\n -1 900\n DATA DC\n -2 3\nEND\n"
    one, two = read(DECK.replace("END\n", between) + second)
    assert (len(one.currents.voltage), one.capacitances) == (3, None)
    assert (two.title, two.cards, two.fixed, two.start) == ("Second", {"N": 0.4}, {"N"}, set())
    assert (two.capacitances.measured.tolist(), two.currents.measured.tolist()) == ([900], [3])


@pytest.mark.parametrize(
    ("new", "code", "words"),
    [
        (CIRCUIT + "END", "circuit-skipped", "lines 12 to 24"),
        ("", "no-end", "END"),
        ("END\n0.6 0", "after-end", "line 13"),
        ("KSC 4500\nEND", "unused-card", "KSC"),
    ],
)
def test_what_is_skipped_is_told(read, new, code, words):
    ((notice,),) = (deck.warnings for deck in read(DECK.replace("END", new)))
    assert notice.code == code
    assert words in notice.message


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("*A made", "A made", 1, "asterisk"),
        ("CELL7 11", "CELL7 12", 3, "model number"),
        ("  PV CELL7 11", "", 4, "device card"),
        ("1.2E3", "1.2X3", 4, "needs a number"),
        ("1.2E3", "1E999", 4, "needs a number"),
        ("TEMP 300", "TMEP 300", 5, "Did you mean 'TEMP'"),
        ("TEMP 300", "TEMP 25", 5, "kelvin"),
        ("M 1.4", "M 1,4", 6, "decimal point"),
        ("M 1.4", "M -1", 6, "positive"),
        ("M 1.4", "TEMP 310", 6, "already 300"),
        ("    M 1.4", "", 8, "needs its own card"),
        ("DC M/RS", "AC", 8, "DC"),
        ("M/RS", "N", 8, "does not calculate N"),
        ("M/RS", "M/M", 8, "both"),
        ("    DATA DC M/RS", "", 9, "must come before"),
        ("1190 .5", "1190 5", 9, "between 0 and 1"),
        ("0.3 1150", "0.3", 10, "a point is"),
        ("0.3 1150", "0.3 11S0", 10, "a point is"),
        ("0.3 1150", "O.3 1150", 10, "no symbol"),
        ("0.3 1150", "0,3 1", 10, "decimal point"),
        ("0.3 1150", "I1 0 1 2", 11, "circuit card on line 10"),
        ("END", "*Next\nDATA DC\n.2 900\nEND", 13, "line 12 begins a new deck"),
        ("END", "DATA CT\nEND", 12, "no points"),
    ],
)
def test_a_bad_card_is_named_by_its_line(read, old, new, line, words):
    with pytest.raises(InputError, match=rf"input\.txt: line {line}, .*{words}"):
        read(DECK.replace(old, new))
