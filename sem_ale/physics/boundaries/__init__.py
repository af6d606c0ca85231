"""The boundary conditions, one in each file. `condition.Condition` says what one can give."""
