"""How likely each sensing channel is to be idle: given, filtered or learned."""

from bandwise._jit import kernel
from bandwise.pmc._tables import BUSY, IDLE, LEARNED, MARKOV, NONE, Table

# A learned belief forgets towards a hopeful prior. That is all the exploration there is: a
# channel left alone looks better and better until it is worth sensing again.
PRIOR_IDLE = 0.8
PRIOR_EVIDENCE = 2.0
MEMORY_SLOTS = 500.0


@kernel
def sensing_odds(belief: float, technologies: Table, technology: int) -> tuple[float, float]:
    """σ, the chance of sensing idle, and ω, the chance of being idle given that."""
    errors = technologies[technology]
    rightly = belief * (1 - errors.false_alarm)
    sigma = rightly + (1 - belief) * errors.missed_detection
    if errors.missed_detection == 0:
        return sigma, 1.0
    return sigma, rightly / sigma if sigma > 0 else belief


@kernel
def predict(
    channels: Table, ledger: Table, i: int, previous: int, skipped: int, filtered: bool
) -> float:
    """Channel i's idle probability now, `skipped` slots after the ledger's belief applied."""
    channel = channels[i]
    if channel.activity == LEARNED:
        return float(ledger[i].belief)
    if channel.activity == MARKOV and previous != NONE:
        return float(channel.idle_to_idle if previous == IDLE else channel.busy_to_idle)
    if channel.activity == MARKOV and filtered:
        memory = (channel.idle_to_idle - channel.busy_to_idle) ** skipped
        belief = channel.idle_probability + (ledger[i].belief - channel.idle_probability) * memory
        return float(min(max(belief, 0.0), 1.0))
    return float(channel.idle_probability)


@kernel
def observe(
    channels: Table, technologies: Table, decisions: Table, ledger: Table, i: int, truth: int
) -> None:
    """Fold a closed slot into channel i's belief. `truth` is what a transmission showed."""
    channel, decision, entry = channels[i], decisions[i], ledger[i]
    prior = posterior = decision.belief
    information = 0.0
    if truth != NONE:
        posterior, information = float(truth), 1.0
    elif decision.sensed != NONE:
        errors = technologies[decision.technology]
        sigma, omega = sensing_odds(prior, technologies, decision.technology)
        if decision.sensed != BUSY:
            posterior = omega
        elif sigma < 1:
            posterior = min(prior * errors.false_alarm / (1 - sigma), 1.0)
        if 0 < sigma < 1:
            # Fisher information, as a share of that of seeing the true state.
            contrast = 1 - errors.false_alarm - errors.missed_detection
            information = contrast**2 * prior * (1 - prior) / (sigma * (1 - sigma))
    if channel.activity == MARKOV:
        entry.belief = posterior * channel.idle_to_idle + (1 - posterior) * channel.busy_to_idle
    elif channel.activity == LEARNED:
        belief = prior + (posterior - prior) / (entry.evidence + 1)
        evidence = entry.evidence + information
        evidence += (PRIOR_EVIDENCE - evidence) / MEMORY_SLOTS
        entry.belief = belief + (PRIOR_IDLE - belief) * PRIOR_EVIDENCE / (MEMORY_SLOTS * evidence)
        entry.evidence = evidence
