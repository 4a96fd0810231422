"""The service's own refusals and failures."""

from bandwise import BandwiseError


class Unauthorized(BandwiseError):
    code = "unauthorized"


class Forbidden(BandwiseError):
    code = "forbidden"


class NotFound(BandwiseError):
    code = "not_found"


class TooLarge(BandwiseError):
    code = "too_large"


class NotJson(BandwiseError):
    code = "not_json"


class StoreUnavailable(BandwiseError):
    """The store gave no usable answer. A write was applied either fully or not at all."""

    code = "store_unavailable"


class Unreadable(StoreUnavailable):
    """One record is damaged or from a newer release. It is left as it is."""


class Failure(BandwiseError):
    """A command failed, although its input was valid."""
