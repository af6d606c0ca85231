"""An ordinary step, as one list of calls that compiled code runs.

A step is ordinary if its size is that of the last few. `mesh`, `fluid` and `fields` list the calls
of the plain stages of those names. They do the same arithmetic, and give the same state to the last
bit. If anything unusual happens on the way, a planned step gives up, and a plain one is taken.
"""
