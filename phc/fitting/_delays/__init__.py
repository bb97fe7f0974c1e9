"""Models with fixed delays: one before the whole model, or one for each mode."""
