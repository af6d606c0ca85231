"""The terms of the momentum equation, one in each file.

    du/dt + (u - w) . grad u = -grad p + div(nu (grad u + grad u^T)) + f

Everything is over the density. `base.DiscreteTerm` says what a term can give.
"""
