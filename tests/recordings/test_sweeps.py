import gzip

import numpy as np
import pytest

from bandwise import Invalid
from bandwise.recordings import parse_band, parse_frequency, survey
from tests.support.sweeps import four_channels, rtl_power_text, sweep_text

PLAIN = sweep_text(four_channels())
SHARES = [1, 0, 0.5, 1]
EUROPEAN = PLAIN.replace(", ", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, width=1e6, *arguments, **options):
        path = tmp_path / "sweeps.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return survey(path, width, *arguments, **options)

    return read


def shares(result):
    return [channel.idle_probability for channel in result.channels]


SAME = {
    "plain": PLAIN,
    "one extra value": sweep_text(four_channels(), extra=1),
    "two extra values": sweep_text(four_channels(), extra=2),
    "one bin a row": sweep_text(four_channels(), bins=1, extra=1),
    "rows out of order": sweep_text(four_channels(), order=[0, 2, 1, 3]),
    "step rounded up": PLAIN.replace("100000.00", "100000.01"),
    "float frequencies": PLAIN.replace("000000,", "000000.0,"),
    "gzip": gzip.compress(PLAIN.encode()),
    "windows": b"\xef\xbb\xbf" + PLAIN.replace("\n", "\r\n").encode(),
    "old mac": PLAIN.replace("\n", "\r"),
    "utf-16": PLAIN.replace(", ", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-le"),
    "semicolons": "sep=;\n" + EUROPEAN,
    "quoted and padded": "".join(
        '"' + row.replace(", ", '","') + '",,\n,,,\n' for row in PLAIN.splitlines()
    ),
    "title and header": "Roof survey\n\ndate,time,hz_low,hz_high,step,samples,dB\n" + PLAIN,
    "no last line break": PLAIN.rstrip(),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_reads_the_same(read, form):
    result = read(SAME[form])
    assert (result.sweeps, shares(result), result.warnings) == (4, SHARES, [])
    assert [(c.id, c.low_hz) for c in result.channels][:2] == [
        ("100.5MHz", 100e6),
        ("101.5MHz", 101e6),
    ]


@pytest.mark.parametrize("unknown", ["nan", "-nan", "-inf", "-1.#J", "-nan(ind)"])
def test_an_unknown_level_is_busy(read, unknown):
    levels = four_channels().astype(object)
    levels[0, 3] = unknown
    assert shares(read(sweep_text(levels))) == [0.75, 0, 0.5, 1]


def test_a_missing_hop_and_spectrum_beyond_the_recording_are_busy(read):
    rows = PLAIN.splitlines(keepends=True)
    assert shares(read("".join(rows[:7] + rows[8:]))) == [1, 0, 0.5, 0.75]
    beyond = read(PLAIN, 1e6, (102.5e6, 104.5e6))
    assert (shares(beyond), len(beyond.warnings)) == ([1, 0], 1)


def test_a_capture_cut_anywhere_in_its_last_sweep_loses_just_that_sweep(read):
    start = PLAIN.index("2024-03-01, 10:03:00")
    for end in [*range(start + 1, len(PLAIN) - 8, 7), *range(len(PLAIN) - 8, len(PLAIN) - 1)]:
        result = read(PLAIN[:end])
        assert (result.sweeps, len(result.warnings)) == (3, 1), PLAIN[end - 20 : end]


def test_a_cut_only_sweep_or_gzip_stream_is_kept(read):
    only = read(PLAIN[: PLAIN.index("2024-03-01, 10:00:03") + 70])
    assert (only.sweeps, shares(only), len(only.warnings)) == (1, [1, 0, 0], 1)
    long = gzip.compress(sweep_text(np.tile(four_channels(), (50, 1))).encode(), 0)
    cut = read(long[:-3000])
    assert 150 < cut.sweeps < 200
    assert cut.warnings


def test_unaveraged_noise_is_idle_and_a_narrow_carrier_in_it_is_not(read):
    levels = -70 + 10 * np.log10(np.random.default_rng(3).exponential(1, (20, 1000)))
    assert np.ptp(levels) > 45
    levels[:, 432] = -50
    result = read(sweep_text(levels, bins=50), 10e6)
    assert shares(result) == [1, 1, 1, 1, 0, 1, 1, 1, 1, 1]
    assert result.floor_db == pytest.approx(-71.6, abs=0.3)


def test_carriers_that_are_always_on_do_not_become_the_floor(read):
    levels = -60 + np.random.default_rng(0).normal(0, 0.3, (3, 100))
    levels[:, :90] += 9
    assert shares(read(sweep_text(levels))) == [0] * 9 + [1]
    assert shares(read(sweep_text(levels), 1e6, (101e6, 103e6))) == [0, 0]


def test_low_hop_edges_do_not_pull_the_floor_down(read):
    hop = np.r_[-6, -6, -4, -2, -1, np.zeros(22), -1, -2, -4, -6, -6]
    levels = -20 + np.tile(hop, (3, 20)) + np.random.default_rng(0).normal(0, 0.2, (3, 640))
    assert set(shares(read(sweep_text(levels, bins=32), 200e3))) == {1}


def test_floor_and_margin_can_be_set(read):
    assert shares(read(PLAIN, floor_db=-60, margin_db=20)) == [1, 0, 1, 1]


def test_the_cell_is_never_certain(read):
    assert [c.idle_probability for c in read(PLAIN).cell().channels] == [0.9, 0.1, 0.5, 0.9]


def with_line(number, change):
    rows = PLAIN.splitlines()
    rows[number - 1] = change(rows[number - 1])
    return "\n".join(rows) + "\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no sweep"),
        ("a,b,c\n1,2,3\n", "formats that are read are .* rtl_power.* RF Explorer"),
        (b"\x89PNG\0\1\2 more", "line 1: this is a binary file"),
        (b"\x1f\x8bnot gzip at all", "cannot read"),
        (with_line(6, lambda row: row.replace(", 8, -", ", 8, x")), "line 6: 'x3.* is not a level"),
        (with_line(5, lambda row: row[:80]), "line 5: has . levels, but .* 10"),
        (with_line(3, lambda row: row + ", 1, 2, 3"), "line 3: has 13 levels"),
        (
            with_line(2, lambda row: row.replace("101000000", "oops")),
            "line 2: column 3 holds 'oops'",
        ),
        (with_line(2, lambda row: row.replace("100000.00", "0")), "line 2: no hop"),
        (with_line(7, lambda row: "PLL not locked"), "line 7: has 1 columns"),
    ],
    ids=range(10),
)
def test_a_bad_file_gets_the_line_and_the_cause(read, content, message):
    with pytest.raises(Invalid, match=message):
        read(content)


@pytest.mark.parametrize(
    ("width", "band", "message"),
    [
        (8, None, "give a unit"),
        (9e6, None, "width of the band"),
        (1e6, (1e9, 2e9), "covers 100MHz to 104MHz"),
    ],
)
def test_channels_that_cannot_be_laid(read, width, band, message):
    with pytest.raises(Invalid, match=message):
        read(PLAIN, width, band)


def test_frequencies_as_typed():
    assert {
        parse_frequency(t) for t in ("8000000", "8e6", "8MHz", " 8 mhz", "8000k", ".008GHz")
    } == {8e6}
    for text in ("470MHz:0.79GHz", "470:790MHz", "470M:790", "470-790 MHz", "470e6:790,0MHz"):
        assert parse_band(text) == (470e6, 790e6)
    for text in ("470MHz", "9:1", "nan:1", "1,500MHz:2GHz", "900:1.2GHz", "-1:2"):
        with pytest.raises(Invalid):
            parse_band(text)


@pytest.mark.parametrize("crop", [0, 0.1, 0.2, 0.25, 0.3, 0.37, 0.5])
@pytest.mark.parametrize(
    ("low", "channels", "width", "largest_bin"),
    [
        (470e6, 40, 8e6, 100e3),
        (470e6, 5, 8e6, 500e3),
        (88e6, 10, 2e6, 10e3),
        (433e6, 4, 1e6, 200),
        (144e6, 2, 1e6, 25),
    ],
)
def test_rtl_powers_crops_and_fine_bins(read, crop, low, channels, width, largest_bin):
    band = (int(low), int(low + channels * width))
    text = rtl_power_text(*band, largest_bin, crop, low + 1.45 * width)
    result = read(text, width, band)
    assert (result.sweeps, result.warnings) == (2, [])
    assert shares(result) == [1, 0] + [1] * (channels - 2)
    if band[1] - band[0] > 3e6:  # Several hops also tell where the band began.
        unaided = read(text, width)
        assert shares(unaided) == shares(result)
        assert unaided.channels[0].low_hz == pytest.approx(low, abs=10)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3]])
@pytest.mark.parametrize("lost", range(15))
def test_any_hop_may_be_lost_from_any_sweep(read, order, lost):
    rows = sweep_text(four_channels(), order=order).splitlines(keepends=True)
    expected = read("".join(rows)).idle.copy()
    expected[lost // 4, order[lost % 4]] = False
    assert read("".join(rows[:lost] + rows[lost + 1 :])).idle.tolist() == expected.tolist()


def test_a_floor_that_may_be_a_carrier_gives_no_probabilities(read):
    flat = sweep_text(-10 + np.random.default_rng(0).normal(0, 0.2, (5, 40)))
    doubted = read(flat)
    assert "--floor-db" in doubted.warnings[0]
    assert all(channel.learned for channel in doubted.cell().channels)
    for floor_db, idle in ((-40, 0), (-10, 1)):
        told = read(flat, floor_db=floor_db)
        assert (shares(told), told.warnings, told.cell().channels[0].learned) == (
            [idle] * 4,
            [],
            False,
        )


MEGAHERTZ = 100 + np.arange(40) / 10
LEVELS = np.full((3, 40), -100.0)
LEVELS[:, 13:16], LEVELS[0, 25] = -70, -80
EXPLORER = (
    "RF Explorer CSV data file: RFExplorer PC Client\nStart Frequency: 100MHZ\n"
    "Step Frequency: 100KHZ\nTotal data entries: 3\nData points per entry: 40\n"
    + "\t".join(["Sweep", "Date", "Time", "Milliseconds", *(f"{f:08.3f}" for f in MEGAHERTZ)])
    + "".join(
        f"\n{n}\t3/1/2024\t10:00:0{n}\t.250\t" + "\t".join(map(str, row))
        for n, row in enumerate(LEVELS)
    )
    + "\n"
)


@pytest.mark.parametrize(
    "text", [EXPLORER, EXPLORER.replace(".", ","), EXPLORER.encode("utf-16")], ids=range(3)
)
def test_rf_explorers_export(read, text):
    result = read(text)
    assert (shares(result), result.channels[0].low_hz) == (pytest.approx([1, 0, 2 / 3, 1]), 100e6)
    cut = read(EXPLORER[:-50])
    assert (cut.sweeps, len(cut.warnings)) == (2, 1)
    with pytest.raises(Invalid, match="line 7: 'x' is not a level"):
        read(EXPLORER.replace("-80.0", "x"))


@pytest.mark.parametrize(
    ("heading", "scale", "mark"),
    [
        ("", 1, ","),
        ("", 1e6, "\t"),
        ("", 1, " "),
        ("Frequency (GHz);dBm\n", 1e-3, ";"),
        ("freq_khz,level\n", 1e3, ", "),
    ],
)
def test_two_columns(read, heading, scale, mark):
    rows = [
        f"{f * scale:.10g}{mark}{level}\n"
        for sweep in LEVELS
        for f, level in zip(MEGAHERTZ, sweep, strict=True)
    ]
    one, three = read(heading + "".join(rows[:40])), read(heading + "".join(rows))
    assert (shares(one), one.channels[0].id, one.warnings) == ([1, 0, 0, 1], "100.5MHz", [])
    assert shares(three) == pytest.approx([1, 0, 2 / 3, 1])
