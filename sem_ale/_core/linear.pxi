# What a linear solve needs. It is compiled twice: `real` is double, or float with twice the lanes.
#
# Elements are taken LANES at a time. Such a block is an array of `vec`, one for each point of the
# reference element, so every kernel reads as scalar code and runs at the full vector width.

include "arrays.pxi"
include "team.pxi"
include "vectors.pxi"
include "indexed.pxi"
include "rounding.pxi"
include "tensor.pxi"
include "grid.pxi"
include "constraints.pxi"
include "metric.pxi"
include "resample.pxi"
include "divergence.pxi"
include "stiffness.pxi"
include "krylov.pxi"
include "schwarz.pxi"
include "block_pass.pxi"
