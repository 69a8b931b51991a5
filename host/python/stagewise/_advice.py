"""What to try when a solve finds no equilibrium, in Python's terms."""

ANOTHER_GUESS = "Try another `guess`."
SMALL_COST = "Give the controls a small quadratic cost."
BY_CAUSE = {
    "iteration-limit": "Allow more with `max_iterations`, or go on from this result with `guess`.",
    "no-progress": ANOTHER_GUESS,
    "breakdown": ANOTHER_GUESS,
    "deviation": ANOTHER_GUESS,
    "kink": "Smooth the abs, minimum, maximum or clip that makes it, or state it by constraints.",
    "derivative-mismatch": "Look for a jump in a cost or in the dynamics, as np.where can make.",
    "rounding-error": "Rescale or shift what is far larger than its changes, or raise `tolerance`.",
    "barrier": "Give each shared constraint to one player, or accept this barrier with `barrier`.",
    "domain-edge": "If the players should stop at that edge, state it as a constraint.",
    "divergence": "Check that this player's cost has a minimum, or try another `guess`.",
    "unbounded": "Check the sign of its cost, or bound its controls with `lower` and `upper`.",
    "flat": SMALL_COST,
    "not-isolated": SMALL_COST,
    "infeasible": "Relax a constraint or make it `soft`, or try a `guess` that meets them.",
    "non-finite": "Check the initial state, or give a `guess` inside the game's domain.",
    "accuracy": "Allow a larger `accuracy`.",
}
# The causes that only the feedback iteration may have met.
EASIER_IN_OPEN_LOOP = {"no-progress", "breakdown", "deviation", "barrier"}


def advised(finding: str, cause: str | None, equilibrium: str) -> str:
    sentences = [finding, BY_CAUSE.get(cause or "", "")]
    if cause in EASIER_IN_OPEN_LOOP and equilibrium == "feedback":
        sentences.append('Or try equilibrium="open-loop".')
    return " ".join(filter(None, sentences))
