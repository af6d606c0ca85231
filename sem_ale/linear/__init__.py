"""All the equations as one function of one vector; its Jacobian; and solves with that."""
