"""Fitters of mixtures of Erlang branches."""
