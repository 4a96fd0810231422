"""A base-station agent. Start `bandwise serve`, then run `python examples/agent.py [URL]`.

`Radio` stands in for the hardware: put your own measurements and transmitter in its place. It works
in bytes, EUR/GB and dBm, and the cell converts them.
"""

import os
import random
import sys
from pathlib import Path

from bandwise import Cell
from bandwise_service.client import Client


class Radio:
    def __init__(self, cell: Cell) -> None:
        self.cell, self.waiting_bytes = cell, 0.0

    def start_slot(self) -> list[float]:
        """Returns each channel's SNR at 1 W, in dB."""
        self.busy = {channel.id for channel in self.cell.sensing_channels if random.random() < 0.3}
        return [random.gauss(10, 4) for _ in self.cell.channels]

    def reads_idle(self, channel: str) -> bool:
        return (channel in self.busy) == (random.random() < 0.01)

    def transmit(self, channel: str, dbm: float, size: float) -> float | None:
        """Returns the bytes that arrived, or None if a primary user was hit."""
        if channel in self.busy:
            return None
        sent = min(size, self.waiting_bytes)
        self.waiting_bytes -= sent
        return sent

    def sell(self, eur_per_gb: float) -> float:
        """Returns the bytes that customers bought at this price."""
        bought = random.uniform(0, 500_000) * max(1 - eur_per_gb / 2, 0) ** 2
        self.waiting_bytes += bought
        return bought


def main(url: str = "http://127.0.0.1:8000") -> None:
    cell = Cell.read(Path(__file__).with_name("real-units.json").read_bytes())
    radio = Radio(cell)
    with Client(url, os.environ.get("BANDWISE_ADMIN_TOKEN")) as client:
        client.put_cell("example", cell)
        agent = client.agent("example", deadline=0.05)
        agent.resume()
        for _ in range(500):
            plan = agent.plan(
                gains_db={"town": radio.start_slot()},
                lease_price=cell.from_unit(1.5, "EUR/h"),
                backlog={"town": cell.from_unit(radio.waiting_bytes, "B")},
            )
            # With no answer in time these are fallbacks: nothing is sensed, sent or sold.
            idle = {channel: radio.reads_idle(channel) for channel in plan.sense}
            sent = {
                given.channel: radio.transmit(
                    given.channel, cell.to_unit(given.power, "dBm"), cell.to_unit(given.rate, "B")
                )
                for given in agent.allocation(idle).allocations
            }
            price = cell.to_unit(plan.prices["town"], "EUR/GB")
            arrivals = {"town": cell.from_unit(radio.sell(price) if plan.admit["town"] else 0, "B")}
            collisions = [channel for channel, size in sent.items() if size is None]
            delivered = {"town": cell.from_unit(sum(filter(None, sent.values())), "B")}
            agent.report(arrivals, collisions, delivered)
        agent.outcome(arrivals, collisions, delivered)  # No further slot will carry this report.
        totals = client.state("example").totals
    hourly = cell.to_unit(totals.profit / totals.slots, "EUR/h")
    print(f"{totals.slots} slots, profit {hourly:.2f} EUR/h, collisions {totals.collisions}")


if __name__ == "__main__":
    main(*sys.argv[1:])
