"""Rigid bodies: their own equations, and how they are solved together with the fluid's."""
