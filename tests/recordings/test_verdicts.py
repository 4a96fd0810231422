"""Verdicts against the truth of made-up bands."""

import numpy as np
import pytest

from bandwise import Invalid
from bandwise.recordings import survey
from tests.support.bands import WIDTH, made_up_band
from tests.support.sweeps import sweep_text


@pytest.fixture
def read(tmp_path):
    def read(levels, width=1e6, bins=10, **options):
        text = levels if isinstance(levels, str) else sweep_text(levels, bins=bins)
        (tmp_path / "sweeps.csv").write_text(text)
        return survey(tmp_path / "sweeps.csv", width, **options)

    return read


def noise(sweeps, bins, scatter=0.2):
    return np.random.default_rng(1).normal(-40, scatter, (sweeps, bins))


def verdicts(result):
    return ["?" if c.doubtful else c.idle_probability for c in result.channels]


@pytest.mark.parametrize("tenths", range(10))
def test_no_carrier_passes_for_idle_unwarned_and_free_channels_are_found(read, tenths):
    free = []
    for seed in range(1000 + tenths, 1200, 10):
        band = made_up_band(seed, occupied=tenths / 10)
        result = read(band.text, WIDTH)
        missed = (result.idle & band.on).any(axis=0)
        # Only the warning that says so excuses a miss, and only of a weak carrier.
        assert not missed.any() or "could pass for idle" in result.warnings[-1], seed
        assert band.strength[missed].max(initial=0) < 3, seed
        free += result.idle[:, band.clear].mean(axis=0).tolist()
    assert np.mean(free) >= 0.9


@pytest.mark.parametrize(("bins", "above"), [(slice(43, 44), 0.4), (slice(40, 50), 0.25)])
def test_a_bin_above_the_noise_in_every_sweep_is_a_carrier_however_weak(read, bins, above):
    levels = noise(100, 100)
    levels[:, :10] += 20
    levels[:, bins] += above
    assert verdicts(read(levels)) == [0, 1, 1, 1, 0, 1, 1, 1, 1, 1]


@pytest.mark.parametrize("spur", [[8], [35], [12, 30, 12]])
def test_spurs_do_not_prove_that_the_floor_is_noise(read, spur):
    levels = noise(4, 80)
    for at in (3, 41):
        levels[:, at : at + len(spur)] += spur
    result = read(levels, 2e6)
    assert (verdicts(result), result.idle.any()) == (["?"] * 4, False)
    assert "--floor-db" in result.warnings[0]
    assert all(channel.learned for channel in result.cell().channels)


@pytest.mark.parametrize("sweeps", [1, 8])
def test_in_a_crowded_band_the_floor_is_between_the_stations(read, sweeps):
    stations = np.tile([0.0, 8, 25, 8], 16)
    stations[28:32], stations[60:] = (0, 0, 9, 0), 0
    result = read(noise(sweeps, 64, 0.1) + stations, 400e3, bins=32)
    assert verdicts(result) == [0] * 15 + [1]
    assert result.floor_db == pytest.approx(-40, abs=0.2)


@pytest.mark.parametrize(("above", "free"), [(8, ()), (2, (9,))])
def test_guard_bands_below_the_floor_show_that_it_lies_on_carriers(read, above, free):
    channels = np.full((10, 80), float(above))
    channels[4], channels[list(free)] = 25, 0
    channels[:, :2] = channels[:, -2:] = 0
    found = verdicts(read(noise(20, 800, 0.3) + channels.ravel(), 8e6, bins=20))
    assert {found[n] for n in range(10) if n not in free} <= {0, "?"}


def test_a_dc_spike_is_left_out_and_named_but_a_carrier_on_it_counts(read):
    levels = noise(3, 160)
    levels[:, 8::16] += 8
    levels[:, 16:32] += 15
    levels[:, 72] += 15
    result = read(levels, 1.6e6, bins=16)
    assert verdicts(result) == [1, 0, 1, 1, 0, 1, 1, 1, 1, 1]
    assert ["DC spike" in warning for warning in result.warnings] == [True]


def test_a_lone_stretch_that_may_be_a_slope_or_a_carrier_is_not_idle(read):
    levels = noise(1, 400, 0.3)
    levels[:, 20:380] += 20
    levels[:, 380:] += 2.5
    result = read(levels, 2e6)
    assert (verdicts(result)[0], result.idle[0, 1:].any()) == (1, False)


def test_a_doubtful_channel_alone_loses_its_probability(read):
    levels = noise(4, 200)
    levels[:, :20] += 20
    found = [read(levels + above * (np.arange(200) == 150), 2e6) for above in np.arange(0, 1, 0.04)]
    assert list(dict.fromkeys(verdicts(result)[7] for result in found)) == [1, "?", 0]
    doubted = next(result for result in found if result.channels[7].doubtful)
    assert [c.learned for c in doubted.cell().channels] == [n == 7 for n in range(10)]
    assert "115MHz" in doubted.warnings[0]


def test_a_receiver_that_warms_up_does_not_make_the_band_busy(read):
    levels = noise(50, 100) + np.linspace(0, 1.8, 50)[:, None]
    levels[:, :10] += 20
    levels[40:, 50:60] += 3
    assert verdicts(read(levels)) == [0, 1, 1, 1, 1, 0.8, 1, 1, 1, 1]


def test_a_wide_signal_is_found_under_the_scatter_of_unaveraged_noise(read):
    power = np.random.default_rng(0).exponential(1, (10, 2000))
    power[:3, 400:600] *= 3
    assert verdicts(read(10 * np.log10(power), 20e6, bins=50)) == [1, 1, 0.7, *[1] * 7]


@pytest.mark.filterwarnings("error")
def test_tiny_and_wild_recordings_get_verdicts_or_a_clear_error(read):
    dice = np.random.default_rng(0)
    for _ in range(120):
        sweeps, hops, bins = dice.choice([1, 2, 5]), dice.choice([1, 3, 6]), dice.choice([1, 2, 16])
        levels = dice.normal(-40, dice.choice([0, 0.2, 30]), (sweeps, hops * bins))
        wild = dice.random(levels.shape) < dice.choice([0, 0.1, 0.7])
        levels[wild] = dice.choice([np.nan, -6000, 0, 500], wild.sum())
        try:
            result = read(levels, dice.choice([30e3, 100e3, 100e3 * bins]), bins)
        except Invalid as error:
            assert "no known level" in error.detail
        else:
            assert np.isfinite([result.floor_db, result.margin_db]).all()
            assert not result.idle[np.isnan(levels).all(axis=1)].any()
