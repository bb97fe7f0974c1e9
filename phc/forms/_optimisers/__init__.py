"""Searches for representations that are cheaper to play."""
