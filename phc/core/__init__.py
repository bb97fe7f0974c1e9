"""Functions on plain arrays: checking, evaluation and construction. Not public."""
