"""Every reason and figure that the controller can record has words for the operator."""

from bandwise.pmc._kernels import troubles
from bandwise.pmc._reasons import REASONS
from bandwise.pmc._slots import areas
from bandwise_service._console.words import WORDS


def test_no_reason_is_shown_by_its_bare_name():
    assert set(REASONS) == set(WORDS["channels"])
    assert set(troubles.NAMES) <= set(WORDS["areas"])
    assert set(areas._FIGURES.values()) == set(WORDS["figures_of_areas"])
