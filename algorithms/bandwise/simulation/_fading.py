"""Each area's true gain on each channel, slot after slot, and the gains that the agent reports."""

import math

import numpy as np

from bandwise._model.cell import Cell
from bandwise._model.errors import Invalid
from bandwise._support.jit import Floats, Ints, kernel
from bandwise.recordings import Trace, read_trace
from bandwise.simulation import _scenario as models


class Fading:
    def __init__(
        self, scenario: models.Scenario, random: np.random.Generator, errors: np.random.Generator
    ) -> None:
        self._models = {area.id: scenario.fading[area.id] for area in scenario.cell.areas}
        self._channels, self._reports = len(scenario.cell.channels), scenario.gain_reports
        self._random, self._errors = random, errors
        self._last: dict[str, Floats] = {}  # The Gaussians behind correlated fading.
        self._unreported: Floats | None = None
        self.traces = {
            area: _read(model, area, scenario.cell)
            for area, model in self._models.items()
            if isinstance(model, models.GainTrace)
        }

    def draw(self, slots: Ints) -> tuple[Floats, Floats]:
        """The true gains and the reported ones, each slots × areas × channels."""
        true = reported = np.stack([self._gains(area, slots) for area in self._models], axis=1)
        bias_db, noise_db, delay = (
            self._reports.bias_db,
            self._reports.noise_db,
            self._reports.delay,
        )
        if delay:
            earlier = (
                np.repeat(true[:1], delay, 0) if self._unreported is None else self._unreported
            )
            both = np.concatenate([earlier, true])
            reported, self._unreported = both[: len(true)], both[len(true) :]
        if bias_db or noise_db:
            error_db = self._errors.normal(bias_db, noise_db, true.shape)
            reported = np.minimum(reported * 10 ** (error_db / 10), 1e30)
        return true, reported

    def _gains(self, area: str, slots: Ints) -> Floats:
        model, shape = self._models[area], (len(slots), self._channels)
        if isinstance(model, models.GainTrace):
            gains = self.traces[area].gains
            starts = np.arange(shape[1]) * len(gains) // shape[1]
            return gains[(slots[:, None] + starts) % len(gains)]
        if isinstance(model, models.Rayleigh):
            if not model.correlation:
                return self._random.rayleigh(model.sigma, shape)
            parts = self._drifting(area, model.correlation, (shape[0], 2 * shape[1]))
            return np.asarray(model.sigma * np.hypot(parts[:, ::2], parts[:, 1::2]))
        decibels = model.mean_db + model.sigma_db * self._drifting(area, model.correlation, shape)
        return np.minimum(10 ** (decibels / 10), 1e30)

    def _drifting(self, area: str, correlation: float, shape: tuple[int, int]) -> Floats:
        """Standard Gaussians, each column a first-order autoregression."""
        values = self._random.standard_normal(shape)
        if correlation:
            if area not in self._last:
                self._last[area] = self._random.standard_normal(shape[1])
            _correlate(values, correlation, self._last[area])
        return values


@kernel
def _correlate(values: Floats, correlation: float, last: Floats) -> None:
    fresh = math.sqrt(1 - correlation**2)
    for t in range(len(values)):
        for i in range(len(last)):
            last[i] = values[t, i] = correlation * last[i] + fresh * values[t, i]


def _read(model: models.GainTrace, area: str, cell: Cell) -> Trace:
    try:
        return read_trace(model.path, column=model.column, unit=model.unit, rates=cell.rates)
    except Invalid as error:
        raise Invalid(error.detail, field=f"fading.{area}") from None
