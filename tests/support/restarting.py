"""A scenario through the client and a real service, which is restarted in the middle."""

from bandwise.simulation import Station
from bandwise_service.client import Client
from tests.support.service import Service

PATIENCE = 60


def run_on_service(folder, scenario, slots, *flags):
    """Returns the money that the station took in, and the service's own report."""
    station, revenue = Station(scenario), 0.0
    with (
        Service(folder, "--store-timeout", "20", *flags) as service,
        Client(service.url, timeout=PATIENCE) as client,
    ):
        client.put_cell("week", scenario.cell)
        agent = client.agent("week", deadline=PATIENCE)
        for slot in range(slots):
            if slot == slots // 2:
                service.stop()
                service.start()
                service.wait()
            plan = agent.plan(**station.observe())
            powers = agent.allocation(station.sense(plan.sense))
            assert not (plan.fallback or powers.fallback)
            happened = station.transmit(plan.prices, plan.admit, powers.allocations)
            (agent.outcome if slot == slots - 1 else agent.report)(**happened)
            revenue += sum(happened["revenue"].values())
        return revenue, client.state("week")
