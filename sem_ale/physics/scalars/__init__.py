"""Scalars that the flow carries, such as heat, salt or dye."""
