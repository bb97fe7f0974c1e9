"""The distributions with a representation (alpha, A): phase-type and matrix-exponential."""
