import numpy as np
from course import lesson

import sem_ale as sa

given = lesson(10)

# 1. The stretch's error is that of backward Euler, in proportion to the step. The Stokes motion
# sums zeros; what is left is the flow's own tiny change of volume.
errors = {name: [given.dye_error(given.runs[name], k) for k in (4, 8)] for name in given.runs}
for name, (short, long) in errors.items():
    print(f"{name}: doubling the step takes the error from {short:.1e} to {long:.1e}")
assert np.isclose(np.divide(*errors["stretch"]), 0.5, 0.05) and max(errors["Stokes"]) < 3e-5

# 2. Elements that keep their volumes go where the water goes. In a long tank that is far sideways,
# while the surface's nodes only rise and fall, so the top row shears. The stretch has no such
# trouble, and so it is the default for slender domains.
basin = given.tank.mapped(lambda x, y: (8 * x, y))
boundaries = dict.fromkeys(basin.boundary_names, sa.Slip()) | {"top": sa.FreeSurface()}
found = {}
for motion in ("stokes", "stretch"):
    flow = sa.Flow(basin, 0.01, boundaries, gravity=(0, -1), mesh_motion=motion)
    sa.Simulation(flow, remesh=None).run(8)
    sideways = abs(flow.mesh.coords - basin.coords)[0].max()
    found[motion] = sideways, flow.mesh.quality.scaled_jacobian.min()
    print(f"{motion}: nodes move {sideways:.2f} sideways; {flow.mesh.quality}")
assert found["stokes"][0] > 0.2 and found["stokes"][1] < 0.6
assert np.allclose(found["stretch"], [0, 1], 0, 0.01)
