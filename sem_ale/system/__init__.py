"""The equations as an object: the unknowns in named blocks, and their residual."""
