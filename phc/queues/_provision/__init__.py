"""Finds the least servers, speed, capacity or buffer that meet a goal."""
