"""Fitters that rest on EMpht's E-step, which solves the chain forwards and backwards."""
