import numpy as np
import pytest

from bandwise import Invalid
from bandwise.recordings import cqi_to_gain, read_trace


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
        ("time\tsinrLinear\n0.1\t3\n0.2\t1023\n", {}, [2, 10]),
        ("time sinr\n0.1 3\n0.2 1023\n", {"unit": "linear"}, [2, 10]),
        ("# snr_db\n0\n10\n", {}, [1, np.log2(11)]),
        ("# logged on the roof, in rain\n0\n7\n", {}, [0, 1.4766]),
        ("# drive 2\n# time,snr_db\n0,0\n1,10\n", {}, [1, np.log2(11)]),
        ("# time SNR [dB]\n0\t0\n1\t10\n", {}, [1, np.log2(11)]),
        ("time,cqi_table,cqi,snr\n0,1,7,17\n", {}, [1.4766]),
        ("time,cqi_table,snr\n0,1,0\n", {}, [1]),
        ("time,ul_snr,neighbour_snr,SNR (dB)\n0,3,4,0\n", {}, [1]),
        ("time,ul_snr,serving_snr\n0,3,0\n", {}, [1]),
        ("% time\tcellId\tIMSI\tRNTI\trsrp\tsinr\n0\t1\t1\t1\t3e-14\t31\n", {}, [5]),
        ("time,note,CQI\n1,wait; go,7\n2,a|b,7\n", {}, [1.4766] * 2),
        ("time;note;CQI\n1;a, b, c;7\n2;d;7,5\n", {}, [1.4766, 1.69535]),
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
        ("# time,snr_db\n1,\n2,\n", "no values"),
        ("t,cqi\n1,-\n2,\n", "no values"),
        ("% time\tsinr\n1\t20\n2\t5000\n", "implausible in dB"),
        ("a,b\n1,2\n", "no column is named CQI or SNR"),
        ("1.5\n7.25\n", "could be CQI or dB"),
        ("1,5,3\n", "line 1"),
    ],
)
def test_a_bad_trace_gets_the_line_and_the_cause(read, text, message):
    with pytest.raises(Invalid, match=message):
        read(text)


@pytest.mark.parametrize("gap", ["-", "", "NaN", "N/A"])
def test_gaps_are_left_out_and_counted(read, gap):
    trace = read(f"time,cqi\n2026.01.01_10.00,{gap}\n2,7\n3,{gap}\n4,15\n")
    assert len(trace.gains) == 2
    assert "2 of 4 rows" in trace.warnings[0]


def test_an_empty_column_gives_way_to_the_next(read):
    trace = read("time,cqi,snr\n1,,10\n2,-,20\n")
    assert (trace.column, trace.gains.tolist()) == ("snr", pytest.approx([10, 100]))
    assert "'snr' is used" in trace.warnings[0]


def test_a_column_that_never_changes_is_doubted(read):
    assert "every value of 'SNR' is 0" in read("t,SNR\n" + "1,0.0\n" * 20).warnings[0]
    assert read("t,SNR\n" + "1,0.0\n2,0.1\n" * 10).warnings == []


def test_cqi_tables_and_a_modems_own_thresholds():
    assert np.log2(1 + cqi_to_gain([4, 15], "256qam")) == pytest.approx([1.4766, 7.4063])
    snr_db = 10 * np.log10(cqi_to_gain([1, 9, 15], rates="lte"))
    assert snr_db == pytest.approx([-6.7, 10.3, 22.7], abs=0.02)
    assert all(snr_db >= np.array([-6.7, 10.3, 22.7]) - 1e-9)
    for wrong in (1835, -1, np.nan):
        with pytest.raises(Invalid, match="not a CQI"):
            cqi_to_gain([wrong])
