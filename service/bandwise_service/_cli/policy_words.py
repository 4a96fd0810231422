"""A solved admission model, in words."""

from typing import Any

# For each model: what the served policy earns, what its baseline does, and the baseline's name.
_GAINS = {
    "hotspot": (("profit_rate",), "complete_sharing_profit_rate", "complete sharing"),
    "elastic": (("unrestricted_profit_rate",), "lockout_profit_rate", "lockout"),
    "realtime": (("optimal_revenue", "rollout_revenue"), "greedy_revenue", "greedy"),
    "preemptive": (("value",), "always_admit_value", "always admitting"),
}
_LABELS = {
    "model": "Model",
    "method": "Solved by",
    "states": "States",
    "residual": "Error left",
    "best_channels": "Best number of channels",
    "profit_by_channels": "Profit with 1, 2, ... channels",
    "best_prices": "Best prices, by class",
    "profit_rate": "Profit per unit of time",
    "complete_sharing_profit_rate": "Profit if all who fit are admitted",
    "blocking": "Share refused, by class",
    "dropping": "Share evicted, by class",
    "randomised_states": "States that draw lots",
    "threshold": "Best threshold, in flows",
    "unrestricted_profit_rate": "Profit of the best policy of any form",
    "lockout_profit_rate": "Profit with no secondaries",
    "break_even_price": "Break-even price",
    "optimal_revenue": "Revenue a slot, best policy",
    "best_admission_revenue": "With the largest delay served first",
    "rollout_revenue": "With rollout",
    "best_threshold": "Best limit on calls",
    "threshold_revenue": "Revenue at that limit",
    "smallest_delay_first_revenue": "The same, smallest delay first",
    "random_order_revenue": "The same, in random order",
    "greedy_revenue": "Revenue of greedy admission",
    "revenue_bound": "No policy earns more than",
    "population_cap": "Most calls allowed for",
    "value": "Discounted value",
    "always_admit_value": "Value of always admitting",
    "admit_up_to": "Limit with 0, 1, ... secondaries",
}


def result_rows(fields: dict[str, Any]) -> list[tuple[str, str]]:
    rows = [
        (label, _show(fields[name]))
        for name, label in _LABELS.items()
        if fields.get(name) is not None
    ]
    return [*rows, ("Policy", _policy(fields)), ("Gain", _gain(fields))]


def _show(value: object) -> str:
    if isinstance(value, list):
        shown = [_show(item) for item in value]
        return ", ".join(shown if len(shown) <= 16 else [*shown[:12], "... (--json has all)"])
    return "none" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _policy(fields: dict[str, Any]) -> str:
    match fields:
        case {"admit_ranges": ranges}:
            loads = " or ".join(f"{first} to {last}" for first, last in ranges)
            return (
                f"admit a secondary when it finds {loads} flows" if ranges else "admit no secondary"
            )
        case {"admit_up_to": _}:
            return "admit a secondary unless the primaries in service are above the limit"
        case {"served_policy": served}:
            return f"the {served} rule: admit and serve by available channels and users' delays"
        case {"feasible": True}:
            return "admit and evict by a table of idle channels and users of each class"
    return "none: no policy meets the limits on blocking and dropping"


def _gain(fields: dict[str, Any]) -> str:
    names, baseline_name, label = _GAINS[fields["model"]]
    earned = next((fields[name] for name in names if fields[name] is not None), None)
    if earned is None:
        return "none"
    gain, baseline = earned - fields[baseline_name], fields[baseline_name]
    return f"{gain:+.6g} over {label}" + (f" ({gain / baseline:+.1%})" if baseline > 1e-12 else "")
