"""The kernels, as setup.py compiles them for the avx2 instruction set."""

include "kernels.pxi"
