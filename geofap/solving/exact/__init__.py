"""CP-SAT: proofs, conflicts and the `exact` algorithm."""
