"""The reasons that a decision recorded, by id."""

from bandwise._model.why import Reason, Why
from bandwise.pmc._controller import Controller, Decision
from bandwise.pmc._reasons import read_reasons
from bandwise.pmc._slots.areas import area_reasons


def explained(slot: int | None, controller: Controller, decision: Decision) -> Why:
    layout = controller.layout
    channels = zip(layout.channel_ids, read_reasons(decision.channels), strict=True)
    if decision.offers is None:
        areas = [Reason("open" if admitted else "unknown") for admitted in decision.admit.tolist()]
    else:
        areas = area_reasons(decision.offers)
    return Why(
        slot,
        {name: Reason(*reason) for name, reason in channels},
        dict(zip(layout.area_ids, areas, strict=True)),
    )


def unexplained(slot: int | None, controller: Controller) -> Why:
    """Before the first slot, or after one that was closed in a format that kept no reasons."""
    if slot is None:
        return Why(None, {}, {})
    ids = (controller.layout.channel_ids, controller.layout.area_ids)
    return Why(slot, *({name: Reason("unknown") for name in names} for names in ids))
