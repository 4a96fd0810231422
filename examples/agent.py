"""A base-station agent. Start `bandwise serve`, then run `python examples/agent.py [URL]`.

`Radio` stands in for the hardware: put your own measurements and transmitter in its place.
"""

import os
import random
import sys
from pathlib import Path

from bandwise import Allocation, Cell
from bandwise_service.client import Client


class Radio:
    def start_slot(self, cell: Cell) -> list[float]:
        self.busy = {channel.id for channel in cell.sensing_channels if random.random() < 0.3}
        return [random.gauss(7, 4) for _ in cell.channels]

    def reads_idle(self, channel: str) -> bool:
        return (channel in self.busy) == (random.random() < 0.01)

    def transmit(self, allocations: list[Allocation]) -> list[str]:
        """Returns the channels on which a primary user was hit."""
        return [given.channel for given in allocations if given.channel in self.busy]

    def sell(self, price: float) -> float:
        return random.uniform(0, 4) * (5 - price) ** 2


def main(url: str = "http://127.0.0.1:8000") -> None:
    cell, radio = Cell.read(Path(__file__).with_name("cell.json").read_bytes()), Radio()
    with Client(url, os.environ.get("BANDWISE_ADMIN_TOKEN")) as client:
        client.put_cell("example", cell)
        agent = client.agent("example", deadline=0.05)
        agent.resume()
        for _ in range(500):
            snr_db = radio.start_slot(cell)
            plan = agent.plan(market={"town": "day"}, gains_db={"town": snr_db}, lease_price=1)
            # With no answer in time these are fallbacks: nothing is sensed, sent or sold.
            powers = agent.allocation(
                {channel: radio.reads_idle(channel) for channel in plan.sense}
            )
            collisions = radio.transmit(powers.allocations)
            arrivals = {
                area: radio.sell(plan.prices[area]) for area in plan.admit if plan.admit[area]
            }
            agent.report(arrivals, collisions)
        agent.outcome(arrivals, collisions)  # No further slot will carry the last report.
        totals = client.state("example").totals
    print(f"{totals.slots} slots, profit {totals.profit:.0f}, collisions {totals.collisions}")


if __name__ == "__main__":
    main(*sys.argv[1:])
