"""Files of many batches: NumPy's parser against the row-by-row one, the size limit, progress."""

import gzip

import numpy as np
import pytest

from bandwise import Invalid
from bandwise._support import files
from bandwise.recordings import _hops, _recording, survey
from tests.support.sweeps import four_channels, sweep_text

LEVELS = np.tile(four_channels(), (50, 1)).astype(object)
LEVELS[::7, 3], LEVELS[::11, 35], LEVELS[::13, 39] = "-1.#J", "-inf", "-nan(ind)"
LONG = sweep_text(LEVELS, extra=1)
ROWS = LONG.splitlines(keepends=True)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_BATCH", 3000)
    monkeypatch.setattr(_recording, "_BLOCK", 500)
    return tmp_path / "long.csv"


FORMS = {
    "plain": LONG,
    "semicolons": LONG.replace(", ", ";").replace(".", ","),
    "a row put out of use": "".join([*ROWS[:401], "# ", *ROWS[401:]]),
    "joined": "".join([*ROWS[:400], "date,time,hz_low,hz_high,step,n,dB\n\n", *ROWS[400:]]),
    "a hop that comes late": "".join(row for n, row in enumerate(ROWS) if n > 300 or n % 4 != 2),
    "cut": LONG[:-9],
}


@pytest.mark.parametrize("form", FORMS)
def test_both_parsers_read_the_same(path, monkeypatch, form):
    path.write_text(FORMS[form])
    regular, taken = _hops._regular, []
    monkeypatch.setattr(
        _hops, "_regular", lambda *batch: taken.append(regular(*batch)) or taken[-1]
    )
    quick = survey(path, 1e6)
    monkeypatch.setattr(_hops, "_regular", lambda *_: None)
    slow = survey(path, 1e6)
    assert sum(map(bool, taken)) > 0.8 * len(taken)
    assert (quick.channels, quick.warnings) == (slow.channels, slow.warnings)
    assert np.array_equal(quick.outline.levels, slow.outline.levels, equal_nan=True)
    assert quick.idle[:14, 0].tolist() == [n % 7 > 0 for n in range(14)]


def test_a_fault_deep_in_a_file_has_its_line(path):
    path.write_text("".join([*ROWS[:600], ROWS[600][:80] + "\n", *ROWS[601:]]))
    with pytest.raises(Invalid, match="line 601: has"):
        survey(path, 1e6)


def test_progress_rises_to_the_end(path):
    path.write_text(LONG)
    survey(path, 1e6, progress=(shares := []).append)
    assert (shares == sorted(shares), len(set(shares)) > 10, shares[-1]) == (True, True, 1)


def test_a_file_past_the_limit_is_refused_unread(path):
    with path.open("wb") as file:
        file.truncate(4_100_000_000)  # Sparse, so it takes no room.
    with pytest.raises(Invalid, match=r"about 4\.1 GB of text, and the limit is 4 GB"):
        survey(path, 1e6)


def test_a_gzipped_file_past_the_limit_is_refused_early(path, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 8e6)
    monkeypatch.setattr(files, "_TELLING", 1e5)
    levels = np.random.default_rng(0).normal(-60, 1, (500, 40))
    path.write_bytes(gzip.compress(sweep_text(levels).encode()) * 60)
    shares = []
    with pytest.raises(Invalid, match="the limit is"):
        survey(path, 1e6, progress=shares.append)
    assert (path.stat().st_size < 8e6, max(shares) < 0.2) == (True, True)
