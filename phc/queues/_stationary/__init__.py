"""The steady state, by matrix-analytic methods."""
