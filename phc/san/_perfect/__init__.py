"""Perfect sampling, by coupling from the past."""
