"""Filling a curved 2D outline with quadrilaterals, for a first mesh or for a new one."""
