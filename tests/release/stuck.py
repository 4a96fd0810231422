"""Run on the second release: leaves a cell stuck, and prints its stored fields and its books."""

import base64
import dataclasses
import json
import sys

from bandwise import pmc
from tests.support.disturbances import Site, cell_of

MODEM = {"rates": "lte", "snr_margin_db": "learned"}
HELD = {"learn": True, "price_hold": 500}
CASES = {
    "night": ({}, {"load": 0}),
    "outage": (MODEM, {"down": True}),
    "night, with learned and held prices": (HELD, {"load": 0}),
    "blocked": (MODEM | HELD, {"blocked": True}),
}
GOOD, BAD = 2000, 6000


def stuck(fields, trouble):
    site = Site(cell_of(**fields))
    site.run(GOOD - 1)
    site.run(1, lost=1)
    site.run(BAD, **trouble)
    stored = pmc.CellFormat().encode(None, site.state)
    return {
        "stored": {name.decode(): base64.b64encode(v).decode() for name, v in stored.items()},
        "totals": dataclasses.asdict(site.state.report().totals),
        "backlog": site.state.backlog(),
        "queue": dict(site.queue),
        "previous": site.previous,
        "then earned": site.settled_profit(),
    }


if __name__ == "__main__":
    json.dump({name: stuck(*case) for name, case in CASES.items()}, sys.stdout)
