"""Helpers that know nothing of flows: argument checks, files, signals, pickles and warnings."""
