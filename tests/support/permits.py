"""Cells that need permits, and databases' answers written for the tests."""

from datetime import UTC, datetime

from tests.support.cells import leasing, sensing, small

T0 = datetime(2026, 3, 4, 18, tzinfo=UTC).timestamp()


def stamp(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def placed(name, mhz, width_mhz=None):
    width = {"width": width_mhz * 1e6} if width_mhz else {}
    return leasing(name, frequency=mhz * 1e6, needs_permit=True, **width)


def licensed(**changes):
    """`small`, with `s1` and `l1` under permits: the two halves of 3620 to 3640 MHz."""
    channels = [
        sensing("s1", idle_probability=0.6, frequency=3625e6, needs_permit=True),
        sensing("s2", idle_probability=0.6),
        placed("l1", 3635),
        leasing("l2"),
    ]
    stated = {"slot_length": "100 ms", "channel_width": "10 MHz", "antenna_gain_db": 6}
    stated["packet_size"] = "125 kB"  # So that `rate_scale` is 1, as in `small`.
    return small(**({"channels": channels} | stated | changes))


def cbrs(expires, low=3620, high=3640, max_eirp=20, code=0, **more):
    granted = {"lowFrequency": low * 10**6, "highFrequency": high * 10**6}
    heartbeat = {"response": {"responseCode": code}, "transmitExpireTime": stamp(expires)}
    return {
        "operationParam": {"maxEirp": max_eirp, "operationFrequencyRange": granted},
        "heartbeat": heartbeat | more,
    }


def afc(densities=None, classes=None, code=0, expires=T0 + 86400):
    """`densities` are (low, high, dBm a MHz); `classes` map a class to {index: dBm}."""
    response = {"response": {"responseCode": code}, "availabilityExpireTime": stamp(expires)}
    if densities is not None:
        response["availableFrequencyInfo"] = [
            {"frequencyRange": {"lowFrequency": low, "highFrequency": high}, "maxPsd": psd}
            for low, high, psd in densities
        ]
    if classes is not None:
        response["availableChannelInfo"] = [
            {"globalOperatingClass": n, "channelCfi": list(each), "maxEirp": list(each.values())}
            for n, each in classes.items()
        ]
    return {"version": "1.4", "availableSpectrumInquiryResponses": [response]}


def spectrum(resolution_mhz, *profiles):
    """Each profile is a list of (MHz, dBm)."""
    points = [[{"hz": mhz * 1e6, "dbm": dbm} for mhz, dbm in profile] for profile in profiles]
    return {"resolutionBwHz": resolution_mhz * 1e6, "profiles": points}


def schedule(start, stop, *spectra):
    times = {"startTime": stamp(start), "stopTime": stamp(stop)}
    return {"eventTime": times, "spectra": list(spectra)}


def paws(*schedules, **limits):
    spec = {"rulesetInfo": {"authority": "gb"}, "spectrumSchedules": list(schedules)} | limits
    return {"jsonrpc": "2.0", "result": {"type": "AVAIL_SPECTRUM_RESP", "spectrumSpecs": [spec]}}
