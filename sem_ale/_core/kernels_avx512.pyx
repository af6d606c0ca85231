"""The kernels, as setup.py compiles them for the avx512 instruction set."""

include "kernels.pxi"
