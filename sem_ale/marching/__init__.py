"""Whole steps: choosing, checking and retrying them, with upkeep of the mesh in between.

It is not part of the public interface.
"""
