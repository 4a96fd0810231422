"""Programs written against the releases. The tests run each on them and on today's code."""

import asyncio
import dataclasses
import importlib
import inspect
import json
import re
import sys

import numpy as np

MODULES = [
    "bandwise",
    *(f"bandwise.{name}" for name in ("pmc", "simulation", "recordings", "admission")),
    "bandwise_service.client",
]
ELASTIC = {
    "model": "elastic",
    "capacity": 4,
    "peak_rate": 1,
    "max_flows": 9,
    "service_rate": 1,
    "primary": {"arrival_rate": 1, "reward": 2},
    "secondary": {"arrival_rate": 1, "reward": 1},
}


def choices(command, name):
    hint = repr(inspect.signature(command).parameters[name].annotation)
    listed = re.search(r"Literal\[(.*?)\]", hint)
    return dict.fromkeys(listed[1].split(", ") if listed else ())


def commands():
    import typer

    from bandwise_service._cli import app

    def leaves(group, path=""):
        for name, command in group.commands.items():
            yield path + name, command
            if hasattr(command, "commands"):
                yield from leaves(command, f"{path}{name} ")

    return {
        name: {
            option: {
                "required": parameter.required,
                "flag": getattr(parameter, "is_flag", False),
                "variable": parameter.envvar,
                "choices": choices(command.callback, parameter.name),
                "position": n if parameter.param_type_name == "argument" else None,
            }
            for n, parameter in enumerate(command.params)
            for option in parameter.opts
        }
        for name, command in leaves(typer.main.get_command(app))
    }


def records():
    """What griffe does not see: the order and length of tuples, and the fields of models."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            kind = getattr(module, name)
            if inspect.isclass(kind) and hasattr(kind, "_fields"):
                found[name] = list(kind._fields)
            elif hasattr(kind, "model_fields"):
                found[name] = {f: about.is_required() for f, about in kind.model_fields.items()}
    return found


def simulations():
    from bandwise.simulation import load_scenario, simulate

    runs = {
        f"{name} {changes}": simulate(load_scenario(name).with_cell(**changes), 1500, 1)
        for name in ("paper", "near-far")
        for changes in ({}, {"policy": "pmc-paper"}, {"mixed_sensing": True}, {"v": 900})
    }
    return {name: [run.profit_per_slot.mean, run.collisions] for name, run in runs.items()}


def simulations_of_a_modem():
    """Cells on V with the second release's fields, other than those that learn."""
    from bandwise.simulation import load_scenario, simulate

    runs = {
        f"{name} {changes}": simulate(load_scenario(name).with_cell(**changes), 1500, 1)
        for name in ("paper", "near-far")
        for changes in (
            {"rates": "lte", "snr_margin_db": 1},
            {"max_channels": 4},
            {"collision_detection": 0.2},
            {"collision_burst": 2, "backlog_smoothing": 0.5},
        )
    }
    return {name: [run.profit_per_slot.mean, run.collisions] for name, run in runs.items()}


def agent(url):
    from bandwise.simulation import load_scenario
    from bandwise_service.client import AsyncClient, Client, Refused

    cell, dice, heard = load_scenario("paper").cell, np.random.default_rng(0), []

    def seen():
        return {"market": {"a": "peak"}, "gains": {"a": dice.rayleigh(4, 32)}, "lease_price": 1}

    with Client(url, timeout=60) as client:
        client.put_cell("guard", cell)
        station = client.agent("guard", deadline=60)
        for slot in range(60):
            idle = {channel.id: dice.random() < 0.6 for channel in cell.sensing_channels}
            if slot % 2:
                heard.append(station.step(sensing={"technology": "high", "idle": idle}, **seen()))
                station.report({"a": 30}, ["s3"] * (slot == 11))
            else:
                heard.append(plan := station.plan(**seen()))
                heard.append(station.allocation({name: idle[name] for name in plan.sense}))
                heard.append(station.outcome({"a": 20}, []))
        client.put_cell("guard", client.get_cell("guard")[0].changed(v=50), config_version=1)
        try:
            station.plan(**seen())
        except Refused as refusal:
            code = refusal.code
        heard += [station.plan(**seen()), client.state("guard"), *client.history("guard")]
        client.put_pool("guard", ELASTIC)
        arrival = {"type": "arrival", "user": "u", "priority": "secondary"}
        heard += [client.event("guard", 0, arrival), client.pool_state("guard")]

    async def go_on():
        async with AsyncClient(url, timeout=60) as client:
            heard.append(await client.agent("guard", deadline=60).step(**seen()))
            await client.delete_cell("guard")
            await client.delete_pool("guard")

    asyncio.run(go_on())
    return {"refusal": code, "heard": list(map(dataclasses.asdict, heard))}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
