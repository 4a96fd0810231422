"""Tables of frequency and level, as handheld analysers export them."""

import numpy as np
import pytest

from bandwise import Invalid
from bandwise.recordings import survey


def readings(first=470.0, last=502.0, step=0.5):
    """Only 478 to 486 MHz is busy."""
    megahertz = np.arange(first, last + step / 2, step)
    noise = np.random.default_rng(round(first)).normal(-100, 0.15, len(megahertz))
    return list(zip(megahertz, noise + 25 * (abs(megahertz - 482) < 3.1), strict=True))


def table(row="{mhz:.3f},{db:.1f}", points=None):
    return "".join(
        row.format(mhz=f, hz=round(f * 1e6), db=db, low=db - 9, mw=10 ** (db / 10)) + "\n"
        for f, db in points or readings()
    )


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "scan.csv").write_text(text)
        return survey(tmp_path / "scan.csv", 8e6)

    return read


HERTZ = table("{hz},{db:.1f}")
FORMS = {
    "segments that share a point": table(points=readings(470, 486) + readings(486, 502)),
    "a short last segment": table(points=readings(470, 498) + readings(498, 502)),
    "segments that overlap": table(points=readings(470, 490) + readings(480, 502)),
    "segments out of order": table(points=readings(486, 502) + readings(470, 486)),
    "a step that grows": table(points=readings(470, 486, 0.25) + readings(487, 502, 1)),
    "a step that shrinks": table(points=readings(470, 486, 1) + readings(486, 502, 0.1)),
    "falling frequencies": table(points=readings()[::-1]),
    "each segment with its heading": "".join(
        "Points,33\nFreq (MHz),dBm\n" + table(points=readings(f, f + 16)) for f in (470, 486)
    ),
    "a bandwidth above the rows": "Site: mast 4\nRBW: 100 kHz\n" + table(),
    "settings as rows": "Center Freq,486000,kHz\nSpan,32,MHz\nPoints,65\nx-Unit,Hz\n" + HERTZ,
    "a start in another unit": "Start frequency: 470 MHz\n" + HERTZ,
    "begin and end": "! DATA Freq,Trace 1\n! FREQ UNIT Hz\nBEGIN\n" + HERTZ + "END\n",
    "levels without their sign": "MHz,Level (-dBm)\n" + table().replace(",-", ","),
    "a column of noise": "MHz,Noise level (dBm),Signal (dBm)\n" + table("{mhz},-100,{db:.1f}"),
    "a centre frequency": "Center freq (MHz),Freq (MHz),dBm\n" + table("486,{mhz},{db:.1f}"),
    "blank traces": "! DATA Freq,SA Clear-Write,SA Blank\nBEGIN\n" + table("{hz},{db:.1f},0"),
    "a footer": table() + "\nExported on Monday\n",
    "a total": "name,MHz,dBm\n" + table("a,{mhz},{db:.1f}") + "Total,31590,-6000\n",
    "units in the cells": table("{mhz},{db:.1f} dBm"),
    "the level first": "dBm,MHz\n" + table("{db:.1f},{mhz}"),
    "a density": "Frequency,dBm/Hz\n" + table(),
    "a time": "time,frequency_hz,dbm\n" + table("2026-03-04T10:00:00,{hz},{db:.1f}"),
    "any order": "rbw_hz;level;n;freq_mhz\n" + table("1000;{db:.1f};3;{mhz}"),
    "many columns": "n,lat,lon,alt,freq,rssi,limit\n" + table("1,52,4,9,{mhz},{db:.1f},-50"),
    "dotted thousands": table("{hz:,};{db:.1f}").replace(",", ".").replace(";", ","),
    "thousands in quotes": table('"{hz:,}",{db:.1f}'),
    "spaced thousands": table("{hz:,};{db:.1f}").replace(",", " "),
    "milliwatts": "Frequency (MHz),Power (mW)\n" + table("{mhz},{mw:.4g}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(read, form):
    result = read(FORMS[form])
    assert [(c.low_hz, c.idle_probability) for c in result.channels] == [
        (470e6, 1),
        (478e6, 0),
        (486e6, 1),
        (494e6, 1),
    ]
    assert (result.sweeps, result.warnings) == (1, [])
    assert result.floor_db == pytest.approx(-100, abs=0.2)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("# frequency [Hz] power\n" + table("{hz} {mw:.4g}"), "read as linear power"),
        ("MHz,Average (dBm),Max hold (dBm)\n" + table("{mhz},{low},{db}"), "'Max hold (dBm)'"),
    ],
)
def test_a_choice_that_was_made_is_named(read, text, warning):
    result = read(text)
    assert (result.idle.tolist(), warning in result.warnings[0]) == ([[1, 0, 1, 1]], True)
    assert result.floor_db == pytest.approx(-100, abs=0.2)


def test_joined_segments_recur_as_sweeps(read):
    text = FORMS["segments that overlap"]
    result = read(text * 3 + text[: len(text) // 2].rpartition("\n")[0])
    assert (result.idle.tolist(), len(result.warnings)) == ([[1, 0, 1, 1]] * 3, 1)


def test_where_segments_overlap_the_higher_reading_counts(read):
    quiet = [(f, db - 25 * (db > -90)) for f, db in readings(478, 502)]
    assert read(table(points=readings(470, 486) + quiet)).idle.tolist() == [[1, 0, 1, 1]]


@pytest.mark.parametrize("unknown", ["", "n/a", "nan"])
@pytest.mark.parametrize("heading", ["", "MHz,dBm\n"])
def test_a_first_row_with_no_level_is_busy(read, heading, unknown):
    result = read(f"{heading}470,{unknown}\n" + table(points=readings()[1:]))
    assert (result.channels[0].low_hz, result.idle.tolist()) == (470e6, [[0, 0, 1, 1]])


@pytest.mark.parametrize("lost", [(490, 490), (488, 492)])
def test_a_gap_between_segments_is_busy(read, lost):
    points = [(f, db) for f, db in readings() if not lost[0] <= f <= lost[1]]
    assert read(table(points=points)).idle.tolist() == [[1, 0, 0, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("{mhz},{low},{db}"), "line 1: has 3 columns, and no heading says which"),
        (table("{hz:,},{db}"), "put numbers that contain commas in quotes"),
        (table().replace("471.000", "47l.000"), "line 3: '47l.000' is not a frequency"),
        (table().replace("470.000", "#REF!"), "line 1: '#REF!' is not a frequency"),
        (table().replace("471.000,", "471.000,x"), "line 3: 'x-.* is not a level"),
    ],
    ids=range(5),
)
def test_a_bad_table_gets_the_line_and_the_cause(read, text, message):
    with pytest.raises(Invalid, match=message):
        read(text)
