"""How likely each sensing channel is to be idle: given, filtered or learned.

With p the chance that a channel is idle, and a sensor with the rates P_fa of false alarms and
P_md of missed detections, the chance that it reads idle and the chance that it then is are

    σ = p (1 - P_fa) + (1 - p) P_md,        ω = p (1 - P_fa) / σ.

Idle means idle when it is sensed. If the primary user then starts within the slot with chance s,
a transmission is clear with chance ω (1 - s).

A fixed channel keeps its p. A Markov channel's p is the forward filter: Bayes' rule on what the
slot showed, then one step of the chain (the paper's section 5.5 assumes the last state known).
A learned p is the running mean of those posteriors, weighted by the information in each.
"""

from bandwise._support.jit import Record, Table, kernel, kernel_leaf
from bandwise.pmc._kernels.tables import BUSY, IDLE, LEARNED, MARKOV, NONE

# A learned belief forgets towards a hopeful prior. That is all the exploration there is: a
# channel left alone looks better and better until it is worth sensing again.
PRIOR_IDLE = 0.8
PRIOR_EVIDENCE = 2.0
MEMORY_SLOTS = 500.0


@kernel
def sensing_odds(belief: float, errors: Record) -> tuple[float, float]:
    """σ, the chance of sensing idle, and ω, the chance of being idle given that."""
    rightly = belief * (1 - errors.false_alarm)
    sigma = rightly + (1 - belief) * errors.missed_detection
    if errors.missed_detection == 0:
        return sigma, 1.0
    return sigma, rightly / sigma if sigma > 0 else belief


@kernel
def clear_odds(channel: Record, belief: float, errors: Record) -> tuple[float, float]:
    """σ, and the chance that a channel that reads idle stays clear to the end of the slot."""
    sigma, omega = sensing_odds(belief, errors)
    return sigma, omega * (1 - channel.switch_on)


@kernel
def predict(channel: Record, entry: Record, previous: int, skipped: int, filtered: bool) -> float:
    """A channel's idle probability now, `skipped` slots after the ledger's belief applied."""
    if channel.activity == LEARNED:
        return float(entry.belief)
    if channel.activity == MARKOV and previous != NONE:
        return float(channel.idle_to_idle if previous == IDLE else channel.busy_to_idle)
    if channel.activity == MARKOV and filtered:
        memory = (channel.idle_to_idle - channel.busy_to_idle) ** skipped
        belief = channel.idle_probability + (entry.belief - channel.idle_probability) * memory
        return float(min(max(belief, 0.0), 1.0))
    return float(channel.idle_probability)


@kernel_leaf
def _posterior(
    technologies: Table, decision: Record, truth: int, detection: float
) -> tuple[float, float]:
    """The chance that the channel was idle, and how much of one observation that rests on.

    A clean transmission proves the channel idle only if every collision is detected.
    """
    prior = posterior = decision.belief
    information = 0.0
    if truth == BUSY or (truth == IDLE and detection == 1):
        return float(truth), 1.0
    if decision.sensed != NONE:
        errors = technologies[decision.technology]
        sigma, omega = sensing_odds(prior, errors)
        if decision.sensed != BUSY:
            clean = 1 - detection if truth == IDLE else 1.0
            posterior = omega if clean == 1 else omega / (omega + (1 - omega) * clean)
        elif sigma < 1:
            posterior = min(prior * errors.false_alarm / (1 - sigma), 1.0)
        if 0 < sigma < 1:
            # Fisher information, as a share of that of seeing the true state.
            contrast = 1 - errors.false_alarm - errors.missed_detection
            information = contrast**2 * prior * (1 - prior) / (sigma * (1 - sigma))
    return posterior, information


@kernel
def _allow_for_starts(
    channel: Record, omega: float, truth: int, detection: float
) -> tuple[float, float]:
    """After a transmission: the chance that the channel was idle, and that it then is next time.

    A collision may be with a primary user that started in mid-slot. Such a user is still on the
    air in the next slot, as far as `idle_to_idle` allows.
    """
    starts = channel.switch_on
    if_hit, if_clear = (1.0, 0.0) if truth == BUSY else (1 - detection, 1.0)
    idle = omega * (starts * if_hit + (1 - starts) * if_clear)
    if idle == 0:
        return 0.0, 0.0
    brief = max(starts - (1 - channel.idle_to_idle), 0.0)
    idle_again = omega * (brief * if_hit + (channel.idle_to_idle - brief) * if_clear)
    return idle / (idle + (1 - omega) * if_hit), min(idle_again / idle, 1.0)


@kernel_leaf
def observe(
    channel: Record,
    technologies: Table,
    decision: Record,
    entry: Record,
    truth: int,
    detection: float,
) -> None:
    """Fold a closed slot into a channel's belief. `truth` is what a transmission seemed to show."""
    prior, stays_idle = decision.belief, channel.idle_to_idle
    posterior, information = _posterior(technologies, decision, truth, detection)
    if channel.switch_on > 0 and truth != NONE:
        omega = _posterior(technologies, decision, NONE, detection)[0]
        posterior, stays_idle = _allow_for_starts(channel, omega, truth, detection)
    if channel.activity == MARKOV:
        entry.belief = posterior * stays_idle + (1 - posterior) * channel.busy_to_idle
    elif channel.activity == LEARNED:
        belief = prior + (posterior - prior) / (entry.evidence + 1)
        evidence = entry.evidence + information
        evidence += (PRIOR_EVIDENCE - evidence) / MEMORY_SLOTS
        entry.belief = belief + (PRIOR_IDLE - belief) * PRIOR_EVIDENCE / (MEMORY_SLOTS * evidence)
        entry.evidence = evidence
