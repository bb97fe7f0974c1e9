"""Histograms and quantiles: their shape, their edges, and what their files state about them."""
