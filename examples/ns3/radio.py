"""The ns-3 radio of radio.cc, as an agent sees it."""

import bisect
import json
import math
import subprocess
from pathlib import Path

from scipy.stats import gamma

SENSED, LEASED = [f"tv{n}" for n in range(8)], [f"lte{n}" for n in range(4)]
CHANNELS = SENSED + LEASED
SAMPLES = {"quick": 100, "careful": 400}
"""How many the energy detector averages, for each sensing technology."""
SUBFRAME_SECONDS, PACKET_BITS = 0.001, 1000


class Radio:
    def __init__(self, program: Path, seed: int) -> None:
        flags = [f"--sensed={len(SENSED)}", f"--leased={len(LEASED)}", f"--seed={seed}"]
        pipe = subprocess.PIPE
        self._ns3 = subprocess.Popen([program, *flags], stdin=pipe, stdout=pipe, text=True)
        hello = json.loads(self._ns3.stdout.readline())
        self.gains_db = hello["gains_db"]
        self.rate_scale = hello["width_hz"] * SUBFRAME_SECONDS / PACKET_BITS
        efficiencies = [bits / PACKET_BITS / self.rate_scale for bits in hello["bits"]]
        self.rates = list(zip(hello["snr_db"], efficiencies, strict=True))
        self._busy_energy = 1 + 10 ** (hello["primary_snr_db"] / 10)
        self._threshold = math.sqrt(self._busy_energy)

    def error_rates(self, technology: str) -> dict[str, float]:
        samples = SAMPLES[technology]
        return {
            "false_alarm": gamma.sf(self._threshold * samples, samples),
            "missed_detection": gamma.cdf(self._threshold * samples / self._busy_energy, samples),
        }

    def sense(self, technologies: dict[str, str]) -> dict[str, bool]:
        """Begin a slot, and say which of these channels read idle."""
        reply = self._ask("sense", *(SAMPLES.get(technologies.get(name), 0) for name in CHANNELS))
        energy = dict(zip(CHANNELS, reply["energy"], strict=True))
        return {name: energy[name] < self._threshold for name in technologies}

    def best_level(self, channel: str, watts: float) -> int | None:
        """Ordinary link adaptation: the highest level that the reported SNR reaches."""
        snr_db = self.gains_db[CHANNELS.index(channel)] + 10 * math.log10(watts)
        reached = bisect.bisect_right([needed for needed, _ in self.rates], snr_db)
        return reached - 1 if reached else None

    def send(self, blocks: dict[str, tuple[float, int]]) -> tuple[float, list[str]]:
        """End the slot with these (watts, level). Returns the packets decoded, and who was hit."""
        reply = self._ask("send", *(x for name in CHANNELS for x in blocks.get(name, (0, 0))))
        self.gains_db = reply["gains_db"]
        hit = [name for name, was in zip(CHANNELS, reply["hit"], strict=True) if was]
        return sum(reply["bits"]) / PACKET_BITS, hit

    def close(self) -> None:
        self._ns3.communicate()

    def _ask(self, *words: object) -> dict:
        print(*words, file=self._ns3.stdin, flush=True)
        return json.loads(self._ns3.stdout.readline())
