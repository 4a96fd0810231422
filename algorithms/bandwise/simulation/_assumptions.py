"""What any forecast takes for granted, unless its scenario says otherwise."""

from bandwise.simulation._scenario import GainReports, RandomMarket, Reporting, Scenario

_NAMED_SHAPES = 3


def list_assumptions(scenario: Scenario) -> dict[str, str]:
    """A sentence for each, by the field that would replace it."""
    cell, said = scenario.cell, {}
    if cell.rates is None:
        said["rates"] = "rates: Shannon's limit, which no modem reaches; set the cell's `rates`"
    else:
        modem = cell.rates if isinstance(cell.rates, str) else "the cell's table"
        said["rates"] = f"rates: the levels of {modem}, with nothing spent on control or retries"
    if not scenario.true_demand:
        curves = [curve for area in cell.areas for curve in area.demand.values()]
        shapes = list(dict.fromkeys(curve.description for curve in curves))
        more = "; or otherwise" * (len(shapes) > _NAMED_SHAPES)
        said["true_demand"] = f"demand: {'; or '.join(shapes[:_NAMED_SHAPES])}{more}"
    if scenario.load is None and isinstance(scenario.market, RandomMarket):
        said["load"] = "load: the same at every hour, with no quiet nights"
    if scenario.gain_reports == GainReports():
        said["gain_reports"] = "gain reports: exact and up to date"
    if sensed := cell.sensing_channels:
        if scenario.shadowing is None:
            said["shadowing"] = (
                "sensing: its costs and error rates are the cell's; misses are random"
            )
        starts = any(channel.switch_on_probability for channel in sensed)
        if not starts and scenario.switch_on_probability is None:
            said["switch_on_probability"] = "timing: no primary user starts in the middle of a slot"
        if scenario.reporting == Reporting():
            said["reporting"] = "collisions: the agent reports every one, at once"
    if not scenario.outages:
        said["outages"] = "radio: never down"
    said["costs"] = "costs: sensing and leases only; none for power, sites or backhaul"
    return said
