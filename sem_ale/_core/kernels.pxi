# Elements are taken LANES at a time. Such a block is an array of `vec`, one for each point of the
# reference element, so every kernel reads as scalar code and runs at the full vector width.

include "arrays.pxi"
include "vectors.pxi"
include "indexed.pxi"
include "tensor.pxi"
include "grid.pxi"
include "geometry.pxi"
include "resample.pxi"
include "stiffness.pxi"
include "divergence.pxi"
include "convection.pxi"
include "fronts.pxi"
include "krylov.pxi"
include "schwarz.pxi"
include "patches.pxi"
include "search.pxi"
include "walls.pxi"
