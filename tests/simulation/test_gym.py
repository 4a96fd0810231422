"""The Gymnasium environment is the world of `simulate`."""

import subprocess
import sys

import gymnasium
import pytest
from gymnasium.utils.env_checker import check_env

from bandwise import Invalid
from bandwise.simulation import PmcPolicy, simulate
from bandwise.simulation.gym import CellEnv, act
from tests.support.policies import VARIED


# Actions are in the cell's own units, where the checker prefers -1 to 1.
@pytest.mark.filterwarnings("error", "ignore:.*symmetric and normalized")
@pytest.mark.parametrize("name", VARIED)
def test_it_passes_gymnasiums_checker(name):
    check_env(gymnasium.make("bandwise/Cell-v0", scenario=VARIED[name], slots=50).unwrapped)


@pytest.mark.parametrize("name", VARIED)
def test_pmc_earns_through_it_what_simulate_says(name):
    scenario, slots = VARIED[name], 700
    env, policy = CellEnv(scenario, slots), PmcPolicy(scenario.cell)
    (observation, info), rewards, ended = env.reset(seed=5), [], False
    while not ended:
        observation, reward, _, ended, info = env.step(act(policy, observation, info))
        rewards.append(reward)
    run = simulate(scenario, slots, seed=5)
    assert len(rewards) == 2 * slots
    assert sum(rewards) / slots == pytest.approx(run.profit_per_slot.mean, rel=1e-12)
    assert (info["run"].areas, info["run"].collisions) == (run.areas, run.collisions)


@pytest.mark.parametrize("name", VARIED)
def test_random_actions_are_brought_within_the_limits(name):
    env = CellEnv(VARIED[name], 200)
    env.action_space.seed(1)
    env.reset(seed=1)
    for _ in range(400):
        observation, _, _, ended, info = env.step(env.action_space.sample())
        assert observation in env.observation_space
    assert ended and info["run"].unpermitted == {}
    assert sum(area.delivered for area in info["run"].areas.values()) > 0
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.action_space.sample())


def test_a_refused_action_leaves_the_slot_as_it_was():
    def profit(*mistakes):
        env = CellEnv("paper", 1)
        env.reset(seed=0)
        for mistake in mistakes:
            with pytest.raises(Invalid):
                env.step(mistake)
        env.step({"prices": 3, "lease": True})
        return env.step({"power": 1})[1]

    assert profit({"power": 1}, {"prices": float("nan")}, {"prices": 3, "sense": 9}) == profit()


def test_without_gymnasium_only_its_module_fails_and_names_the_extra():
    code = "import sys; sys.modules['gymnasium'] = None; import bandwise.simulation.gym"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install ".[gym]"' in done.stderr.splitlines()[-1]
