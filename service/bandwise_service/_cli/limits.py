"""A forecast's words for its bound, and for what limits its profit."""

from typing import TYPE_CHECKING, Any

from bandwise_service._cli import runs, terms

if TYPE_CHECKING:
    from bandwise.simulation import Estimate, Limits, Run

_NAMES = {
    "demand": ("demand", "more demand"),
    "power": ("power", "more power"),
    "spectrum": ("spectrum", "wider channels"),
    "budget": ("the collision budget", "more tolerance"),
    "delay": ("the delay", "longer delay"),
}
_NEARLY_ALL = 0.9
"""Where a stricter tolerance leaves less of the profit, channels rest so long that delay binds."""
_BEYOND_LUCK = 1.1
"""A share of the bound that chance hardly gives a run of useful length."""
_NEGLIGIBLE = 5e-4
"""A smaller share of the profit is within the error of the estimates."""


def beside_bound(run: "Run", bound: "Estimate") -> str:
    shown = runs.in_unit(bound, terms.profit(run.cell))
    if not (bound.mean > 2 * (bound.error or 0) and run.course.arrivals.any()):
        return shown
    share, cause = run.profit_per_slot.mean / bound.mean, ""
    if round(share, 3) > 1 and run.over_budget:
        cause = ": over 100% because it broke the collision budget"
    elif share > _BEYOND_LUCK:
        cause = (
            ": that cannot last. It spent the collision burst, or sold packets that "
            "it has yet to send. Expect at most the bound, and run more --slots"
        )
    elif round(share, 3) > 1:
        cause = (
            ": the bound is for the long run, and a short one can pass it by luck, by packets "
            "sold but not yet sent, or by using the burst"
        )
    return f"{shown} (this run earned {share:.1%} of it{cause})"


def fields(limits: "Limits") -> dict[str, Any]:
    return {
        "limited_by": limits.binding,
        "gain_per_slot_from_a_tenth_more": limits.gains,
        "profit_per_slot_at_share_of_tolerance": limits.stricter,
    }


def rows(run: "Run", limits: "Limits") -> runs.Rows:
    profit, unit = run.profit_per_slot.mean, terms.profit(run.cell)

    def share(change: float) -> str:
        return f" ({change / profit:+.1%})" if profit > 0 else ""

    def gain(name: str) -> str:
        if (change := limits.gains[name]) <= _NEGLIGIBLE * abs(profit):
            return "next to nothing"
        return f"+{unit.show(change)}{share(change)}"

    said = " and ".join(_NAMES[name][0] for name in limits.binding)
    found = [("Limited by", said or "nothing that a little more of would help")]
    found += [(f"  10% {_NAMES[name][1]}", gain(name)) for name in limits.gains]
    for part, then in limits.stricter.items():
        lost = share(then - profit) if profit - then > _NEGLIGIBLE * abs(profit) else " (no loss)"
        most = "at most " * (then < _NEARLY_ALL * profit)
        allowed = runs.tolerances(run.cell, part)
        found.append(
            (f"Tolerance / {1 / part:g}", f"{most}{unit.show(then)}{lost}, with {allowed}")
        )
    return found
