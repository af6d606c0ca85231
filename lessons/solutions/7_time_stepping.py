from course import lesson

given = lesson(7)

# 1. The splitting error is the viscous stress of the correction, so in the end it fades with the
# viscosity. But only at 1e-4 is one correction nearly as good as the coupled scheme of its order.
excess = {}
for viscosity in (0.1, 1e-3, 1e-4):
    split, coupled = (given.run(0.01, 2, way, viscosity)[1] for way in ("correction", "coupled"))
    excess[viscosity] = split / coupled
    print(f"viscosity {viscosity}: one correction has {split / coupled:.1f} times the error")
assert excess[0.1] > 20 > excess[1e-3] > 2 > excess[1e-4]

# 2. A coupled scheme of high order. Its steps cost more, but it needs far fewer.
work = {}
for scheme in given.schemes:
    for dt in (0.04 / 2**halvings for halvings in range(7)):
        sim, error = given.run(dt, *scheme)
        if error < 1e-5:
            break
    work[scheme] = sim.iterations["passes"]
    print(scheme, f"has an error of {error:.0e} at dt = {dt}, after {work[scheme]} passes")
assert min(work, key=work.get) in [(3, "coupled"), (4, "coupled")]
