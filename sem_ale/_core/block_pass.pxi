# One pass of the block LU decomposition of the Stokes problem.
#
# It solves for the velocity, then corrects the pressure with the approximate inverse of the Schur
# complement, E^-1 + 2 viscosity M_p^-1 (Cahouet and Chabard), where E = D (inertia M)^-1 D^T. With
# inertia, a pass is the pressure-correction scheme; without, it is an Uzawa iteration.

cdef int MOST_ITERATIONS = 1000  # of each of its two solves
# What those must gain. More is wasted: the pass leaves about as much as splitting error, and far
# more without inertia.
cdef double INNER_GAIN = 0.02
cdef double STEADY_INNER_GAIN = 0.2
# The steady Schur complement is from nearly 0 to 1 times its approximation. This centres it on 1.
cdef double UZAWA_STEP = 2
cdef double SHARE = 0.7  # of the target, for each of the two parts: their squares add
# Where inertia dominates, a pass leaves about this share of the viscous part as splitting error;
# and this share, if it leaves viscosity out of the velocity's solve too.
cdef double SPLITTING = 0.2
cdef double WITHOUT_VISCOSITY = 0.8
# Of the residual. A pass whose rounding adds more, as in a thin film, is spoilt.
cdef double MOST_ROUNDING = 0.05


@cython.final
cdef class BlockPass:
    """A vector is flat: the velocity on the `grid`, then the pressure on the `gauss` grid.

    `weights` put both parts of a residual in units of energy, and `inverse_mass` is that of the
    pressure; their values may change. `balance` takes the net source of closed bodies out of a
    pressure's load. The precision adds `rounding` times a correction's size to its residual.

    spoilt  whether the last pass broke down, or its rounding mattered
    noise   what the rounding of all passes has added, since it was set to zero
    """

    cdef Grid grid
    cdef ConjugateGradient velocity_cg, pressure_cg
    cdef Stress stress
    cdef Divergence divergence
    cdef PressureOperator schur
    cdef Operator stress_inverse, schur_inverse
    cdef Py_ssize_t split, size
    cdef const real* weights
    cdef const real* inverse_mass
    cdef real* force
    cdef real* yielding
    cdef real* source
    cdef real* change
    cdef double viscosity, viscous_share, rounding
    cdef bint has_inertia, projects, may_omit
    cdef object balance, force_array, yielding_array, source_array, storage
    cdef readonly bint spoilt
    cdef public double noise

    def __cinit__(
        self, Grid grid not None, Grid gauss not None, weights, inverse_mass, balance,
        double rounding, add_up=None,
    ):
        self.grid, self.balance, self.rounding = grid, balance, rounding
        self.velocity_cg = ConjugateGradient(grid, grid.dim, add_up)
        self.pressure_cg = ConjugateGradient(gauss, 1, add_up)
        self.split = grid.dim * grid.size
        self.size = self.split + gauss.size
        self.force_array = aligned(self.split)
        self.yielding_array = aligned(grid.size)
        self.source_array = aligned(gauss.size)
        self.storage = weights, inverse_mass, aligned(gauss.size)
        self.weights = reals(weights, self.size)
        self.inverse_mass = reals(inverse_mass, gauss.size)
        self.force = reals(self.force_array, self.split)
        self.yielding = reals(self.yielding_array, grid.size)
        self.source = reals(self.source_array, gauss.size)
        self.change = reals(self.storage[2], gauss.size)

    def prepare(self, Stress stress not None, Operator inverse not None, double viscosity):
        """For a steady problem with this H, and this preconditioner of it."""
        cdef Divergence divergence = Divergence(stress.metric)
        self.velocity_cg.require(inverse)
        if stress.grid is not self.grid or divergence.out_size != self.pressure_cg.size:
            raise ValueError("the stress belongs to another grid")
        self.stress, self.stress_inverse, self.divergence = stress, inverse, divergence
        self.viscosity, self.viscous_share = viscosity, INFINITY
        self.has_inertia = self.projects = self.may_omit = False

    def add_inertia(
        self, Constraints free not None, Operator inverse not None, bint projects,
        double viscous_share, bint may_omit,
    ):
        """Have H's diagonal resist a correction in the `free` directions. `inverse` is for E.

        One that `projects` corrects the velocity too. Viscosity has at most the `viscous_share` of
        H's diagonal. If that is sure, the pass `may_omit` a share that is too small to matter.
        """
        if self.stress is None or not self.stress.diagonal:
            raise ValueError("the stress has no diagonal")
        self.pressure_cg.require(inverse)
        invert(self.yielding, self.stress.diagonal, self.grid.size)
        self.schur = PressureOperator(
            self.stress.metric, free, self.yielding_array, self.force_array
        )
        self.schur_inverse, self.has_inertia, self.projects = inverse, True, projects
        self.viscous_share, self.may_omit = viscous_share, may_omit

    def __call__(self, residual, out, report):
        """Write a cheap correction; true if it is spoilt, or known to meet the report's target."""
        cdef const real* r = self._vector(residual)
        cdef real* x = self._vector(out)
        cdef double size = report.residual, wanted = report.target, target = SHARE * wanted
        cdef double gain = INNER_GAIN if self.has_inertia else STEADY_INNER_GAIN
        cdef double factor = 2 * self.viscosity * (1 if self.has_inertia else UZAWA_STEP)
        cdef double left = WITHOUT_VISCOSITY * self.viscous_share * size
        counts = report.iterations
        self.spoilt = False
        if self.may_omit and left <= max(target, gain * size):
            scale_rows(x, r, self.yielding, 1, self.grid.dim, self.grid.size)
            counts["velocity"] += 1
        else:
            left = self._solve_velocity(r, x, target, gain, counts)
        left = max(left, self._solve_pressure(r, x, target, gain, factor, self.projects, counts))
        if self.rounding and self._is_spoilt(x, size):
            return True
        if self.noise > wanted:  # no later pass could undo it
            report.target = self.noise
        return left <= target and SPLITTING * self.viscous_share * size <= wanted

    def correct_pressure(self, residual, out, report):
        """The standard pressure correction; true if both solves met the target, and it is sound."""
        cdef const real* r = self._vector(residual)
        cdef real* x = self._vector(out)
        cdef double target = SHARE * report.target
        self.spoilt = False
        cdef double left = self._solve_velocity(r, x, target, 0, report.iterations)
        left = max(left, self._solve_pressure(r, x, target, 0, 0, True, report.iterations))
        return left <= target and not (self.rounding and self._is_spoilt(x, report.residual))

    cdef real* _vector(self, array) except? NULL:
        if self.stress is None:
            raise TypeError("this pass was never prepared")
        return reals(array, self.size)

    cdef double _solve_velocity(
        self, const real* residual, real* u, double target, double gain, counts
    ) except? -1:
        """Returns the residual that it leaves, as does the next."""
        cdef int count
        with nogil:
            copy(self.force, residual, self.split)
            count = self.velocity_cg.run(
                self.stress, self.stress_inverse, self.force, self.weights, u, target, gain,
                MOST_ITERATIONS,
            )
        counts["velocity"] += count
        self.spoilt |= not self.velocity_cg.reached
        return self.velocity_cg.residual

    cdef double _solve_pressure(
        self, const real* residual, real* u, double target, double gain, double viscous_factor,
        bint projects, counts,
    ) except? -1:
        cdef Py_ssize_t size = self.size - self.split
        cdef real* p = u + self.split
        cdef int count
        counts["passes"] += 1
        with nogil:
            self.divergence.apply(u, self.source)
            add_scaled(self.source, residual + self.split, -1, self.source, size)
            scale_rows(p, self.source, self.inverse_mass, viscous_factor, 1, size)
        if not self.has_inertia:
            return 0
        if self.balance is not None:
            self.balance(self.source_array)
        self.schur.velocity = u if projects else NULL
        with nogil:
            count = self.pressure_cg.run(
                self.schur, self.schur_inverse, self.source, self.weights + self.split,
                self.change, target, gain, MOST_ITERATIONS,
            )
            add_scaled(p, p, 1, self.change, size)
            self.stress.constraints.project(u)  # a great pressure's rounding may cross a wall
        counts["pressure"] += count
        self.spoilt |= not self.pressure_cg.reached
        return self.pressure_cg.residual

    cdef bint _is_spoilt(self, const real* correction, double size) except -1:
        cdef double square = dual_square(correction, self.weights, self.size)
        cdef double added = self.rounding * sqrt(self.velocity_cg._everywhere(square))
        self.noise += added
        self.spoilt |= not added <= MOST_ROUNDING * size
        return self.spoilt
