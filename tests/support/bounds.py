"""The profit bound from fewer samples: still a bound, a little looser and far quicker."""

from unittest import mock

from bandwise.simulation import _bound


def quick_bound(scenario, rounds=60):
    with mock.patch.multiple(_bound, _TUNING_ROUNDS=rounds, _MEASURING_ROUNDS=rounds // 3):
        return _bound.profit_bound(scenario)
