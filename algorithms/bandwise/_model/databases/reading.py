"""What a permit allows a cell, whichever kind it is."""

from bandwise._model.cell import Cell
from bandwise._model.databases.afc import read_afc
from bandwise._model.databases.arithmetic import Reading
from bandwise._model.databases.cbrs import read_cbrs
from bandwise._model.databases.paws import read_paws
from bandwise._model.errors import Invalid, quoted
from bandwise._model.permits import Allowance, PermitRequest


def read_permit(cell: Cell, request: PermitRequest) -> list[Allowance]:
    """The caps that a permit gives the cell's channels, oldest first; none if it revokes.

    Only a PAWS answer can give several. Raises `Invalid`, naming the field, if it cannot be read.
    """
    return reading_of(cell, request).allowances


def reading_of(cell: Cell, request: PermitRequest) -> Reading:
    if request.cbrs is not None:
        return read_cbrs(cell, request.cbrs)
    if request.afc is not None:
        return read_afc(cell, request.afc)
    if request.paws is not None:
        return read_paws(cell, request.paws, request.issued)
    if not (request.caps and request.expires):
        return Reading([])
    needing = {channel.id for channel in cell.channels if channel.needs_permit}
    if strangers := [name for name in request.caps if name not in needing]:
        # On any other channel the cap would be lifted, not enforced, when it expired.
        error = Invalid(
            f"{quoted(strangers[0])} is not a channel of this cell with needs_permit", field="caps"
        )
        error.unknown = tuple(strangers)
        raise error
    return Reading([Allowance(dict(request.caps), request.expires)])
