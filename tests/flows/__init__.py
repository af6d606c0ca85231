"""Real flows with known answers, all on default settings.

Each is a function that returns rows of (label, figure, upper bound).
"""
