"""The distributions of waiting, response and first-passage times."""
