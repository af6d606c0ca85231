import numpy as np
from course import lesson

import sem_ale as sa

given = lesson(11)

# 1. The layer has no preferred direction, so only the size of the wave vector matters. Above the
# threshold, the fastest rolls are a little narrower than the first.
wavenumbers = np.linspace(2, 3, 5)
rates = [sa.modes(given.layer(900), 1, 3, wavenumber=k).eigenvalues[0].real for k in wavenumbers]
print(
    f"The fastest of these has k = {wavenumbers[np.argmax(rates)]}, and the rate {max(rates):.4f}"
)
assert np.allclose(rates, given.exact_rate(900, wavenumbers), 0, 1e-6)
assert wavenumbers[np.argmax(rates)] > given.K

# 2. Newton's method goes to the nearest zero of F, which is rest, whether that is stable or not.
# `settle` follows the flow, which leaves rest along the mode that grows, and ends in rolls.
nearest, stable = given.layer(900), given.layer(900)
for flow in (nearest, stable):
    sa.modes(flow, 1)[0].add_to(flow, 0.1)
sa.steady_state(nearest)
sa.Simulation(stable).settle()
print(f"The speeds are {abs(nearest.velocity).max():.1e} and {abs(stable.velocity).max():.2f}")
assert abs(nearest.velocity).max() < 1e-8 and abs(stable.velocity).max() > 3
