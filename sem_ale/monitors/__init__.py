"""Watches on a run, which warn of a doubtful result and explain a failure."""
