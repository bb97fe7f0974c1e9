"""A queue before its steady state."""
