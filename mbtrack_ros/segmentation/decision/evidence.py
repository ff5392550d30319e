"""The one rule by which evidence adds up over time: Wald's sequential probability ratio test.

A *score* is one frame's log odds. Scores are summed, and a question is settled when the sum passes
`THRESHOLD` or falls below its negative.
"""

# Odds of 3.5 to 1.
THRESHOLD = 1.25
# The sum stops here, so that no past outweighs a few frames of the present.
MOST_EVIDENCE = 5.0


def accumulated(evidence: float, score: float) -> float:
    return min(evidence + score, MOST_EVIDENCE)
