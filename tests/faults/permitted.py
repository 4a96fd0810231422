"""A cell whose permits come, shrink, run out and are revoked, and whose ids come and go.

Its answers depend on the clock, and on calls beside its slots, so its history is not replayed. It
is judged by what it transmitted, against the last that its database told it.
"""

from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from bandwise_service.client import Refused, Unavailable
from tests.faults.subjects import CellSubject
from tests.support.cells import areas, leasing

GUARDED = ("p0", "p1")
SLOT_SECONDS = 0.01


class PermittedCell(CellSubject):
    replayed = False

    def __init__(self, name, client, seed, cautious):
        super().__init__(name, client, seed, cautious, {}, {"slot_length": f"{SLOT_SECONDS} s"})
        self.config["channels"] += [leasing(each, needs_permit=True) for each in GUARDED]
        self.config["areas"] += areas("visitors")
        self.told, self.counts, self.trespasses = {}, Counter(), []

    def new_agent(self):
        agent = super().new_agent()
        for name, permit in self.told.items():
            agent.put_permit(name, **permit)
        return agent

    async def observe(self, number, call):
        if self.random.random() < 0.05:
            await self._reconfigure()
        self.agent = self.agent or self.new_agent()
        while self.agent.cell is None:  # Its gains go by the channels that are there now.
            with suppress(Unavailable):
                await self.agent.resume()
        if not self.told or self.random.random() < 0.25:
            self._hear_from_the_database()
        seen = await super().observe(number, call)
        # Packets to send, and none left waiting in the area that is to be dropped.
        backlog = {area: 500 * (area != "visitors") for area in seen["gains"]}
        return seen | {"backlog": backlog, "lease_price": 0.01}

    def _hear_from_the_database(self):
        dice, now = self.random, datetime.now(UTC)
        caps = {each: dice.uniform(0.05, 0.5) for each in GUARDED if dice.random() < 0.5}
        name, life = f"grant-{dice.integers(2)}", timedelta(seconds=dice.choice([0.1, 0.3, 5]))
        self.told[name] = {"issued": now, "caps": caps, "expires": now + life}
        self.agent.put_permit(name, **self.told[name])
        self.counts["granted" if caps else "revoked"] += 1

    async def _reconfigure(self):
        gone = {each for each in ("s2", "l", "visitors") if self.random.random() < 0.5}
        kept = {
            part: [each for each in self.config[part] if each["id"] not in gone]
            for part in ("channels", "areas")
        }
        with suppress(Unavailable, Refused):  # The area may have packets waiting.
            await self.client.put_cell(self.name, self.config | kept)
            self.counts["ids removed"] += len(gone)

    def bear(self, answer):
        """A new configuration is news, and may leave a report with an id that is gone."""
        if isinstance(answer, Refused) and (answer.code == "config_changed" or answer.unknown):
            return False
        return super().bear(answer)

    def act(self, plan, powers):
        # From when the answer came, as the machine may have been busy since.
        ends = self.client.last_heard + SLOT_SECONDS
        live = [permit for permit in self.told.values() if permit["expires"].timestamp() >= ends]
        for given in powers.allocations:
            if given.channel in GUARDED:
                caps = [
                    each["caps"][given.channel] for each in live if given.channel in each["caps"]
                ]
                self.counts["transmissions"] += 1
                if given.power > min(caps, default=0):
                    self.trespasses.append((plan.slot, given.channel, given.power, caps))
        outcome = super().act(plan, powers)
        if outcome and self.random.random() < 0.7:
            outcome["arrivals"].pop("visitors", None)
        return outcome

    def violations(self, report):
        yield from super().violations(report)
        for slot, channel, power, caps in self.trespasses[:3]:
            yield f"{self.name}: no permit allowed {power} on {channel} in slot {slot}; had {caps}"
