"""python steady_size.py COUNT: the seconds and the megabytes of a steady state and its modes.

A warm wall stirs a tank under a free surface, on COUNT x COUNT elements.
"""

import json
import sys
import time

import scipy.sparse.linalg  # noqa: F401 (its loading is no part of the cost)
from measuring import peak_megabytes

import sem_ale as sa

if __name__ == "__main__":
    before, start = peak_megabytes(), time.process_time()
    mesh = sa.Mesh.box([(0, 1), (-1, 0)], int(sys.argv[1]), 6)
    sides = dict.fromkeys(mesh.boundary_names, sa.Slip()) | {"top": sa.FreeSurface(0.01)}
    heat = sa.Scalar(0.02, lambda x, y: x, {"left": 0, "right": 1}, expansion=0.2)
    sa.modes(sa.Flow(mesh, 0.02, sides, (0, -1), scalars={"T": heat}), 2, 2j)
    print(json.dumps([time.process_time() - start, peak_megabytes() - before]))
