"""Cells with weeks behind them. The slot rules take the time, so nobody has to wait."""

import secrets
from typing import NamedTuple

import redis

from bandwise import OutcomeRequest, StepRequest, pmc
from bandwise.simulation import Scenario, Station
from bandwise_service._storage.embedded import socket_url
from bandwise_service._storage.records import key_of
from tests.support.cells import leasing, sensing


def mast(**changes):
    """A cell in real units whose slots are long, so that a month is a few thousand of them."""

    def curve(scale):
        return {"shape": "power", "scale": scale, "max_price": "2 EUR/GB", "exponent": 2}

    sensor = {"id": "energy", "cost": "0.05 EUR/h", "false_alarm": 0.05, "missed_detection": 0.02}
    return {
        "slot_length": "15 min",
        "packet_size": "1500 B",
        "channel_width": "8 MHz",
        "currency": "EUR",
        "max_power": "4 W",
        "target_delay": 10,
        "sensing_technologies": [sensor],
        "channels": [
            sensing("tv21", 0.005, idle_probability=0.7, frequency="474 MHz"),
            sensing("tv22", 0.005, idle_probability=0.7, frequency="482 MHz"),
            leasing("lte1"),
        ],
        "areas": [{"id": "town", "demand": {"night": curve("30 Mb/s"), "day": curve("200 Mb/s")}}],
    } | changes


class Booked(NamedTuple):
    """One slot, as the agent saw it."""

    time: float
    revenue: float
    cost: float
    collisions: list[str]
    powers: dict[str, float]


def live_through(service, name, config, times, extra_collisions=None):
    """Run a slot at each of these times, store the cell in the service, and return the slots."""
    areas = [area["id"] for area in config["areas"]]
    scenario = {
        "cell": config,
        "fading": {area: {"model": "lognormal", "mean_db": 12, "sigma_db": 4} for area in areas},
        "market": {
            "model": "daily",
            "slots_per_day": round(86400 / (times[1] - times[0])),
            "states": ["night", "day", "day"],
        },
        "lease_price": {"model": "uniform", "low": "1 /h", "high": "6 /h"},
    }
    station, layout, booked = Station(Scenario.read(scenario)), pmc.CellFormat(), []
    state = pmc.configure(None, station.cell, now=times[0])
    fields = layout.encode(None, state)
    for slot, now in enumerate(times):
        request = StepRequest.read(station.observe() | {"sensing": station.sense_all("energy")})
        opened, answer, _ = pmc.step(state, slot, request, now=now)
        outcome = station.transmit(answer.prices, answer.admit, answer.allocations)
        outcome["collisions"] += (extra_collisions or {}).get(now, [])
        closed, result, _ = pmc.outcome(opened, slot, OutcomeRequest.read(outcome), now=now)
        fields |= layout.encode(state, opened) | layout.encode(opened, closed)
        powers = {given.channel: given.power for given in answer.allocations}
        booked.append(Booked(now, result.revenue, result.cost, outcome["collisions"], powers))
        state = closed
    fields |= {b"format": b"%d" % layout.version, b"version": secrets.token_bytes(12)}
    with redis.from_url(socket_url(service.data)) as store:
        store.hset(key_of("cell", name), mapping=fields)
    return booked
