"""The description of a queueing system, and of its performance."""
