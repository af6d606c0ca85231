"""Advancing a state: the scheme, its solves and the choice of step.

It is not part of the public interface.
"""
