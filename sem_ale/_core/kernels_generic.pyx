"""The kernels, as setup.py compiles them for the generic instruction set."""

include "kernels.pxi"
