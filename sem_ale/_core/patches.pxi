# Evaluating and inverting curved patches: elements, faces or edges.

from libc.math cimport NAN, copysign, isfinite


cdef enum:
    AFFINE, BILINEAR, MILD, WILD

cdef enum:
    MAX_NODES = 33
    MAX_SLAB = 3267  # 3 * MAX_NODES**2


cdef inline void _along(
    const double* weights, const double* slopes, const double* source, int n, int length,
    double* value, double* slope, bint both,
) noexcept nogil:
    """Contract the slowest axis of an (n, length) array with one or two sets of weights."""
    cdef int i, m = 0
    cdef vec a, b, x
    cdef double c, d
    while m + LANES <= length:
        a = b = splat(0)
        for i in range(n):
            x = at(source, i * length + m)
            a += weights[i] * x
            if both:
                b += slopes[i] * x
        (<vec*>(value + m))[0] = a
        if both:
            (<vec*>(slope + m))[0] = b
        m += LANES
    for m in range(m, length):
        c = d = 0
        for i in range(n):
            c += weights[i] * source[i * length + m]
            if both:
                d += slopes[i] * source[i * length + m]
        value[m] = c
        if both:
            slope[m] = d


cdef inline void _chebyshev(double r, int n, double* value, double* slope) noexcept nogil:
    """Chebyshev polynomials on [-1, 1], continued beyond by their cubic Taylor polynomials."""
    cdef int k
    cdef double sign = 1, over = fabs(r) - 1, first, second, third
    cdef double a = 1, b = r, da = 0, db = 1
    if over <= 0:
        for k in range(n):
            value[k], slope[k] = a, da
            a, b, da, db = b, 2 * r * b - a, db, 2 * r * db + (2 * b - da)
        return
    for k in range(n):
        first = k * k
        second = first * (first - 1) / 3
        third = second * (first - 4) / 5
        value[k] = sign * (1 + over * (first + over * (second / 2 + over * third / 6)))
        slope[k] = sign * copysign(1, r) * (first + over * (second + over * third / 2))
        sign *= copysign(1, r)


cdef inline bint _solve_small(const double* a, const double* b, double* x, int k) noexcept nogil:
    """Cramer's rule for sum_r a[3 r + i] x[r] = b[i]; false if singular."""
    cdef double cross[9]
    cdef double scale
    cdef int r, i, s, t
    if k == 1:
        x[0] = b[0] / a[0]
        return isfinite(x[0])
    if k == 2:
        scale = 1 / (a[0] * a[4] - a[1] * a[3])
        x[0], x[1] = (b[0] * a[4] - b[1] * a[3]) * scale, (a[0] * b[1] - a[1] * b[0]) * scale
        return isfinite(scale)
    for r in range(3):
        s, t = 3 * ((r + 1) % 3), 3 * ((r + 2) % 3)
        for i in range(3):
            cross[3 * r + i] = (
                a[s + (i + 1) % 3] * a[t + (i + 2) % 3] - a[s + (i + 2) % 3] * a[t + (i + 1) % 3]
            )
    scale = 1 / (a[0] * cross[0] + a[1] * cross[1] + a[2] * cross[2])
    for r in range(3):
        x[r] = (cross[3 * r] * b[0] + cross[3 * r + 1] * b[1] + cross[3 * r + 2] * b[2]) * scale
    return isfinite(scale)


cdef struct Fit:
    double reference[3]
    double miss[3]  # from the patch to the point
    double distance
    int patch


@cython.final
cdef class Patches:
    """Polynomial maps from [-1, 1]**k into d dimensions.

    modes    (count, n, ..., n, d): Chebyshev coefficients of x - origin
    origins  (count, d)
    frames   (count, k, d + 1): the pseudo-inverse of each linear part, and a bound on its result
    kinds    (count,): AFFINE, BILINEAR, MILD or WILD
    """

    cdef readonly int count, k, d, n
    cdef Py_ssize_t length
    cdef const double* modes
    cdef const double* origins
    cdef const double* frames
    cdef const int* kinds
    cdef object storage

    def __cinit__(self, modes, origins, frames, kinds):
        self.count, self.n, self.k = modes.shape[0], modes.shape[1], modes.ndim - 2
        self.d = origins.shape[1]
        if not (1 <= self.k <= self.d and self.d in (2, 3) and 2 <= self.n <= MAX_NODES):
            raise ValueError("unsupported patch shape")
        self.length, self.storage = power(self.n, self.k) * self.d, (modes, origins, frames, kinds)
        self.modes = doubles(modes, self.count * self.length)
        self.origins = doubles(origins, self.count * self.d)
        self.frames = doubles(frames, self.count * self.k * (self.d + 1))
        self.kinds = indices(kinds, self.count, WILD + 1)

    cdef inline void _evaluate(
        self, int patch, const double* r, double* x, double* tangents, int k, int d, int n
    ) noexcept nogil:
        cdef double value[3][MAX_NODES]
        cdef double slope[3][MAX_NODES]
        cdef double slab[2][MAX_SLAB]
        cdef double line[3][3 * MAX_NODES]
        cdef const double* modes = self.modes + patch * self.length
        cdef int a
        for a in range(k):
            _chebyshev(r[a], n, value[a], slope[a])
        if k == 3:
            _along(value[0], slope[0], modes, n, n * n * d, slab[0], slab[1], True)
            _along(value[1], slope[1], slab[0], n, n * d, line[0], line[2], True)
            _along(value[1], NULL, slab[1], n, n * d, line[1], NULL, False)
        elif k == 2:
            _along(value[0], slope[0], modes, n, n * d, line[0], line[1], True)
        if k > 1:
            modes = line[0]
        _along(value[k - 1], slope[k - 1], modes, n, d, x, tangents + 3 * (k - 1), True)
        for a in range(k - 1):
            _along(value[k - 1], NULL, line[a + 1], n, d, tangents + 3 * a, NULL, False)

    cdef inline void _evaluate_shape(
        self, int patch, const double* r, double* x, double* tangents, int n
    ) noexcept nogil:
        if self.d == 2:
            self._evaluate(patch, r, x, tangents, 2, 2, n)
        elif self.k == 2:
            self._evaluate(patch, r, x, tangents, 2, 3, n)
        else:
            self._evaluate(patch, r, x, tangents, 3, 3, n)

    cdef void evaluate(
        self, int patch, const double* r, double* x, double* tangents
    ) noexcept nogil:
        """x - origin, and tangents[3 a + i] = d(x_i)/d(r_a)."""
        if self.k == 1:
            self._evaluate(patch, r, x, tangents, 1, self.d, self.n)
        elif self.n == 5:
            self._evaluate_shape(patch, r, x, tangents, 5)
        elif self.n == 6:
            self._evaluate_shape(patch, r, x, tangents, 6)
        elif self.n == 7:
            self._evaluate_shape(patch, r, x, tangents, 7)
        elif self.n == 8:
            self._evaluate_shape(patch, r, x, tangents, 8)
        elif self.n == 9:
            self._evaluate_shape(patch, r, x, tangents, 9)
        elif self.n == 10:
            self._evaluate_shape(patch, r, x, tangents, 10)
        else:
            self._evaluate_shape(patch, r, x, tangents, self.n)

    cdef double guess(self, int patch, const double* point, double* r) noexcept nogil:
        """Invert the linear part. Returns max |r|, or infinity if the point cannot be inside."""
        cdef const double* frame = self.frames + patch * self.k * (self.d + 1)
        cdef double reach = 0
        cdef int a, i
        for a in range(self.k):
            r[a] = 0
            for i in range(self.d):
                r[a] += frame[i] * (point[i] - self.origins[patch * self.d + i])
            reach = max(reach, fabs(r[a]) if fabs(r[a]) <= frame[self.d] else INFINITY)
            frame += self.d + 1
        return reach

    cdef void _unwarp(self, int patch, double* r) noexcept nogil:
        """Solve r + twist r0 r1 = (the linear inverse), which is exact on a bilinear patch."""
        cdef const double* frame = self.frames + 6 * patch
        cdef const double* mixed = self.modes + patch * self.length + 2 * (self.n + 1)
        cdef double p = frame[0] * mixed[0] + frame[1] * mixed[1]
        cdef double q = frame[3] * mixed[0] + frame[4] * mixed[1]
        cdef double b = 1 + r[0] * q + r[1] * p
        cdef double product = 2 * r[0] * r[1] / (b + sqrt(b * b - 4 * p * q * r[0] * r[1]))
        if isfinite(product):
            r[0], r[1] = r[0] - p * product, r[1] - q * product
        else:
            r[0] = r[1] = 2

    cdef void invert(self, Fit* fit, const double* point) noexcept nogil:
        """Improve a result of `guess` into the nearest point of the patch."""
        cdef int a, kind = self.kinds[fit.patch]
        cdef bint exact = kind <= BILINEAR and self.k == self.d
        if exact and kind == BILINEAR and self.d == 2:
            self._unwarp(fit.patch, fit.reference)
        for a in range(self.k):
            exact &= fabs(fit.reference[a]) <= 1
        if exact:
            fit.miss[0] = fit.miss[1] = fit.miss[2] = fit.distance = 0
        else:
            self.newton(fit, point, 1)

    cdef inline bint _step(
        self, const double* tangents, const Fit* fit, double bound, double* step, int k, int d
    ) noexcept nogil:
        """A Newton step; in least squares where the patch is thin or r is held at its bounds."""
        cdef double normal[9]
        cdef double pull[3]
        cdef bint held[3]
        cdef bint blocked = False
        cdef bint regular = k == d and _solve_small(tangents, fit.miss, step, k)
        cdef int a, b, i
        for a in range(k):
            held[a] = regular and fabs(fit.reference[a]) >= bound and fit.reference[a] * step[a] > 0
            blocked |= held[a]
        if regular and not blocked:
            return True
        for a in range(k):
            pull[a] = 0
            for i in range(d):
                pull[a] += tangents[3 * a + i] * fit.miss[i]
            if not (held[a] and fabs(step[a]) < 1e-5):  # so near, the pull's sign is rounding
                held[a] = fabs(fit.reference[a]) >= bound and fit.reference[a] * pull[a] >= 0
        for a in range(k):
            for b in range(k):
                normal[3 * a + b] = 0
                for i in range(d):
                    normal[3 * a + b] += tangents[3 * a + i] * tangents[3 * b + i]
                if held[a] or held[b]:
                    normal[3 * a + b] = a == b
            if held[a]:
                pull[a] = 0
        return _solve_small(normal, pull, step, k)

    cdef void newton(self, Fit* fit, const double* point, double bound) noexcept nogil:
        """Approach the point within |r| <= bound, halving any step that moves away from it."""
        if self.k == 2 and self.d == 3:
            self._newton(fit, point, bound, 2, 3)
        else:
            self._newton(fit, point, bound, self.k, self.d)

    cdef inline void _newton(
        self, Fit* fit, const double* point, double bound, int k, int d
    ) noexcept nogil:
        cdef double x[3]
        cdef double tangents[9]
        cdef double step[3]
        cdef double change, longest = INFINITY, square, best = INFINITY
        cdef double enough = 1e-9 if self.kinds[fit.patch] == WILD else 1e-7
        cdef Fit trial = fit[0]
        cdef int a, i, _
        for a in range(k):
            trial.reference[a] = min(max(trial.reference[a], -bound), bound)
        for _ in range(60):
            self.evaluate(fit.patch, trial.reference, x, tangents)
            square = 0
            for i in range(d):
                trial.miss[i] = point[i] - self.origins[fit.patch * d + i] - x[i]
                square += trial.miss[i] * trial.miss[i]
            if square > best and longest > 1e-5:
                longest /= 2
                for a in range(k):
                    trial.reference[a] = (trial.reference[a] + fit.reference[a]) / 2
                continue
            fit[0], best, longest = trial, square, 0
            if not self._step(tangents, fit, bound, step, k, d):
                break
            for a in range(k):
                trial.reference[a] = min(max(fit.reference[a] + step[a], -bound), bound)
                change = fabs(trial.reference[a] - fit.reference[a])
                if change and fabs(trial.reference[a]) == bound:  # the other axes must adjust
                    change = max(change, enough)
                longest = max(longest, change)
            if longest < enough:  # what is left after this step is its square: rounding
                for a in range(k):
                    change = trial.reference[a] - fit.reference[a]
                    for i in range(d):
                        trial.miss[i] -= tangents[3 * a + i] * change
                fit[0] = trial
                break
        square = 0
        for i in range(d):
            square += fit.miss[i] * fit.miss[i]
        fit.distance = sqrt(square)

    cdef void restart(self, Fit* fit, const double* point, double tolerance) noexcept nogil:
        """Run Newton from a lattice of starts, for patches too bent for the linear guess."""
        cdef Fit trial
        cdef int a, start
        trial.patch = fit.patch
        for start in range(power(4, self.k)):
            for a in range(self.k):
                trial.reference[a] = ((start >> 2 * a) & 3) * 0.55 - 0.825
            self.newton(&trial, point, 1)
            if trial.distance < fit.distance:
                fit[0] = trial
            if fit.distance <= tolerance:
                return
