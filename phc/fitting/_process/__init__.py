"""Fits Markovian arrival processes: hidden chains whose states emit Erlang gaps."""
