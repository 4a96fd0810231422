import numpy as np
import pytest

from bandwise import Invalid
from bandwise.recordings import read_trace


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "trace").write_bytes(text.encode())
        return read_trace(tmp_path / "trace", **options)

    return read


@pytest.mark.parametrize(
    ("text", "options", "bits"),
    [
        ("0\r\n7\r\n15\r\n", {}, [0, 1.4766, 5.5547]),
        ("time,ul_sinr,dl_cqi\n1,30,7\n2,30,7.5\n", {}, [1.4766, 1.69535]),
        ("Drive test\ntime;CQI\n1;7,5\n", {}, [1.69535]),
        ("\ufeffcqi\n7,5\n", {}, [1.69535]),
        ("time,ul_sinr,dl_cqi\n1,0,7\n", {"column": "ul_sinr"}, [1]),
        ("time,dl_cqi\nms,-\n1,7\n", {}, [1.4766]),
        ("-10\n0\n", {}, [np.log2(1.1), 1]),
        ("0\n10\n", {"unit": "db"}, [1, np.log2(11)]),
    ],
)
def test_traces_become_gains_that_carry_their_rate(read, text, options, bits):
    assert np.log2(1 + read(text, **options).gains) == pytest.approx(bits)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no values"),
        ("cqi\n5\nfive\n", "line 3: 'five'"),
        ("cqi\n5\n16\n", "line 3: 16 is not a CQI"),
        ("t,cqi\n1,5\n2,\n", "line 3"),
        ("a,b\n1,2\n", "no column is named CQI or SNR"),
        ("1.5\n7.25\n", "could be CQI or dB"),
        ("1,5,3\n", "line 1"),
    ],
)
def test_a_bad_trace_gets_the_line_and_the_cause(read, text, message):
    with pytest.raises(Invalid, match=message):
        read(text)
