"""`bandwise cells why`: each channel's and area's reason in the last slot."""

import math

import msgspec

from bandwise import Cell, Reason
from bandwise_service._cli import terms
from bandwise_service._cli.connecting import LOCAL, Name, Url, connect
from bandwise_service._cli.fleet_tables import last_heard
from bandwise_service._cli.output import Json, Token, print_json, print_table
from bandwise_service._console.words import WORDS, sentence


def why(name: Name, url: Url = LOCAL, token: Token = None, as_json: Json = False) -> None:
    """Say why each channel had power or not, and each area was open or not, in the last slot."""
    with connect(url, token) as client:
        reasons = client.why(name)
        if as_json:
            return print_json(msgspec.to_builtins(reasons))
        (cell, _), status = client.get_cell(name), client.cell_status(name)
    if reasons.slot is None:
        print(f"The cell {name} has had no slot yet.")
    else:
        print(f"{name}, slot {reasons.slot} ({last_heard(status)})")
    for heading, subject, found in (
        ("Channel", "channels", reasons.channels),
        ("Area", "areas", reasons.areas),
    ):
        if found:
            print()
            rows = [(id_, r.reason, explained(cell, subject, r)) for id_, r in found.items()]
            print_table(rows, heading, "Reason", "")
    if status.problems:
        print("", *(problem.detail for problem in status.problems), sep="\n")
    return None


def explained(cell: Cell, subject: str, reason: Reason) -> str:
    """The reason in words, with its figures in the cell's units."""
    figures, known = [], WORDS[f"figures_of_{subject}"]
    for name, value in reason.figures.items():
        words = known.get(name, {"unit": "number", "text": f"{name} is {{}}"})
        if value is not None:
            figures.append(words["text"].format(_shown(cell, words["unit"], value)))
        elif "none" in words:
            figures.append(words["none"])
    return ": ".join(filter(None, (sentence(subject, reason.reason), "; ".join(figures))))


def _shown(cell: Cell, unit: str, value: float) -> str:
    if unit == "share":
        return terms.share(value)
    if unit == "snr":
        return f"{10 * math.log10(value * cell.max_power):.1f} dB" if value > 0 else "0"
    units = {
        "power": terms.power(cell),
        "slots": terms.duration(cell, value),
        "packets": terms.volume(cell, value),
        "money_a_slot": terms.profit(cell),
        "money_a_packet": terms.price(cell),
    }
    return units.get(unit, terms.Unit(1, "")).show(value)
