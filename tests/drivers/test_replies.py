import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvlab_drivers import replies
from pvlab_drivers.errors import LinkError


@pytest.mark.parametrize(
    ("reply", "unit", "value"),
    [
        ("+1.23456789E+00", "V", 1.23456789),
        ("+1.2E-01VDC,+6.3SECS,+605RDNG#", "V", 0.12),
        ("-2.5E-09A", "A", -2.5e-9),
        ("+1.09734700E+02 OHM", "Ω", 109.7347),
        ("+1.097347E+02OHM4W", "Ω", 109.7347),
        (".5", None, 0.5),
    ],
)
def test_readings_as_instruments_write_them(reply, unit, value):
    assert replies.numbers(reply, 1, unit) == [value]


@pytest.mark.parametrize(
    "reply",
    ["", "1,5", "12mV", "1.0ADC", "1.0E", "nan", "inf", "1_0", "0x10", '0,"No error"', "1;2", "١"],
)
def test_anything_else_is_refused(reply):
    with pytest.raises(LinkError):
        replies.numbers(reply, 1, "V")


@pytest.mark.parametrize("reply", ["9.9E37", "-9.90000000E+37", "+9.91E+37", "+9.9E37VDC", "1e999"])
def test_overflow_is_not_a_number(reply):
    assert math.isnan(replies.one_number(reply))


@pytest.mark.parametrize(
    ("reply", "entry"),
    [
        ('+0,"No error"', (0, "No error", False)),
        ('0,"No error;0;0 0"', (0, "No error;0;0 0", False)),
        ('+32;-113,"Undefined header"', (-113, "Undefined header", False)),
        ('128;0,"No error"', (0, "No error", True)),
        ("0.00000e+00\t0.00000e+00\tQueue Is Empty\t0.00000e+00", (0, "Queue Is Empty", False)),
        ("1.6e+01\t-2.86000e+02\tTSP Runtime error\t2e+01", (-286, "TSP Runtime error", False)),
    ],
)
def test_error_entries(reply, entry):
    assert replies.error_entry(reply) == entry


@given(st.lists(st.floats(-1e6, 1e6).filter(bool), min_size=1, max_size=4), st.data())
def test_no_reading_passes_for_an_error_entry(values, data):
    style = data.draw(st.sampled_from(["+.8E", ".5e", "f"]))
    suffix = data.draw(st.sampled_from(["", "VDC", " VDC", " C"]))
    separator = data.draw(st.sampled_from([",", ", ", "\t"]))
    assert not replies.is_error_entry(separator.join(format(v, style) + suffix for v in values))


def test_control_codes_from_an_instrument_never_reach_a_terminal():
    assert "\x1b" not in replies.error_entry('-1,"\x1b[2J"')[1] + str(replies.garbled("\x1b[2J"))
