# Finding the patch that holds a point, or the nearest one, in a tree of bounding boxes.

from .dispatch cimport Finder


cdef enum:
    MAX_CANDIDATES = 16
    NEAR = 100000  # tolerances, which is some 1e-8 of a patch
    NEAR_HINT = 1000000000  # and 1e-4 of it: a point so near the patch of its hint belongs there
    FARTHEST = 1000  # in reference coordinates, that a patch is continued


@cython.final
cdef class Search(Finder):
    """A complete binary tree: node i has children 2 i and 2 i + 1, and leaf j is node leaves + j.

    `boxes` is (2 * leaves, 2, d), and `leaf_patches` holds patch + 1, or 0 for an empty leaf. A
    point within `tolerances[patch]` of a patch is on it.
    """

    cdef Patches patches
    cdef Py_ssize_t leaves
    cdef const double* boxes
    cdef const double* tolerances
    cdef const int* leaf_patches
    cdef object storage

    def __cinit__(self, Patches patches not None, boxes, leaf_patches, tolerances):
        self.patches, self.leaves = patches, leaf_patches.size
        if not 0 < self.leaves < 1 << 30:
            raise ValueError("a tree needs leaves")
        self.storage = boxes, leaf_patches, tolerances
        self.boxes = doubles(boxes, 4 * self.leaves * patches.d)
        self.leaf_patches = indices(leaf_patches, self.leaves, patches.count + 1)
        self.tolerances = doubles(tolerances, patches.count)

    cdef inline bint _holds(self, Py_ssize_t node, const double* point, int d) noexcept nogil:
        cdef const double* box = self.boxes + 2 * d * node
        cdef bint inside = True
        cdef int i
        for i in range(d):
            inside &= (box[i] <= point[i]) & (point[i] <= box[d + i])
        return inside

    cdef double _gap(self, Py_ssize_t node, const double* point) noexcept nogil:
        cdef int i, d = self.patches.d
        cdef const double* box = self.boxes + 2 * d * node
        cdef double square = 0, gap
        for i in range(d):
            gap = max(box[i] - point[i], point[i] - box[d + i], 0.0)
            square += gap * gap
        return sqrt(square)

    cdef double _depth(self, Py_ssize_t node, const double* point) noexcept nogil:
        """Minus the gap; but within a box, how central the point is."""
        cdef int i, d = self.patches.d
        cdef const double* box = self.boxes + 2 * d * node
        cdef double product = 1, gap = self._gap(node, point)
        if gap:
            return -gap
        for i in range(d):
            product *= min(point[i] - box[i], box[d + i] - point[i]) / (box[d + i] - box[i])
        return product

    cdef bint _try(
        self, Fit* candidates, double* ranks, int count, const double* point, Fit* fit
    ) noexcept nogil:
        """Invert the candidates, the likeliest first, until one holds the point."""
        cdef int i, best, _
        for _ in range(count):
            best = 0
            for i in range(1, count):
                if ranks[i] < ranks[best]:
                    best = i
            ranks[best] = INFINITY
            self.patches.invert(candidates + best, point)
            if candidates[best].distance <= self.tolerances[candidates[best].patch]:
                fit[0] = candidates[best]
                return True
        for i in range(count):
            fit[0] = candidates[i]
            if self.patches.kinds[fit.patch] == WILD:
                self.patches.restart(fit, point, self.tolerances[fit.patch])
                if fit.distance <= self.tolerances[fit.patch]:
                    return True
        return False

    cdef inline bint _inside(self, const double* point, Fit* fit, int d) noexcept nogil:
        cdef Fit candidates[MAX_CANDIDATES]
        cdef double ranks[MAX_CANDIDATES]
        cdef Py_ssize_t stack[64]
        cdef Py_ssize_t node
        cdef int depth = self._holds(1, point, d), count = 0, patch
        stack[0] = 1
        while depth:
            depth -= 1
            node = stack[depth]
            if node < self.leaves:  # pushed without a branch, which would be unpredictable
                stack[depth] = 2 * node
                depth += self._holds(2 * node, point, d)
                stack[depth] = 2 * node + 1
                depth += self._holds(2 * node + 1, point, d)
                continue
            patch = candidates[count].patch = self.leaf_patches[node - self.leaves] - 1
            if patch < 0:
                continue
            ranks[count] = self.patches.guess(patch, point, candidates[count].reference)
            count += ranks[count] < INFINITY
            if count == MAX_CANDIDATES:
                if self._try(candidates, ranks, count, point, fit):
                    return True
                count = 0
        return self._try(candidates, ranks, count, point, fit)

    cdef inline bint _is_settled(self, const Fit* fit) noexcept nogil:
        """Whether the point is on a patch, or so near one's inside that no other can be nearer."""
        if fit.patch < 0 or fit.distance > NEAR * self.tolerances[fit.patch]:
            return False
        cdef bint inside = True
        cdef int i
        for i in range(self.patches.k):
            inside &= fabs(fit.reference[i]) < 0.999
        return inside or fit.distance <= self.tolerances[fit.patch]

    cdef void _nearest(self, Py_ssize_t node, const double* point, Fit* best) noexcept nogil:
        cdef Fit trial
        cdef Py_ssize_t first
        if self._is_settled(best) or not self._gap(node, point) < best.distance:
            return
        if node < self.leaves:
            first = 2 * node + (self._depth(2 * node + 1, point) > self._depth(2 * node, point))
            self._nearest(first, point, best)
            self._nearest(first ^ 1, point, best)
            return
        trial.patch = self.leaf_patches[node - self.leaves] - 1
        if trial.patch < 0:
            return
        self._approach(&trial, point)
        if trial.distance < best.distance:
            best[0] = trial

    cdef void _approach(self, Fit* fit, const double* point) noexcept nogil:
        """Find the nearest point of the fit's patch."""
        cdef double tolerance = self.tolerances[fit.patch]
        self.patches.guess(fit.patch, point, fit.reference)
        self.patches.invert(fit, point)
        if self.patches.kinds[fit.patch] == WILD and fit.distance > tolerance:
            self.patches.restart(fit, point, tolerance)

    cdef bint invert(self, int patch, const double* point, double* r) noexcept nogil:
        cdef Fit fit
        cdef int i
        fit.patch = patch
        self._approach(&fit, point)
        cdef bint inside = fit.distance <= self.tolerances[patch]
        if not inside:
            self.patches.newton(&fit, point, FARTHEST)
        for i in range(self.patches.k):
            r[i] = fit.reference[i]
        return inside

    cdef int closest(
        self, const double* point, double reach, double* r, double* distance
    ) noexcept nogil:
        cdef double miss[3]
        cdef int patch = -1
        self._find(point, reach, False, &patch, r, miss, distance)
        if patch >= 0 and distance[0] <= self.tolerances[patch]:
            distance[0] = 0
        return patch

    cdef bint _is_near(
        self, int patch, const double* r, const double* point, Fit* best
    ) noexcept nogil:
        """Approach the point from a hint; true if that leaves nothing to search for."""
        cdef Fit fit
        cdef bint within = True
        cdef int i
        if patch < 0:
            return False
        fit.patch = patch
        for i in range(self.patches.k):
            fit.reference[i] = r[i]
        self.patches.newton(&fit, point, 1)
        if not fit.distance < best.distance:
            return False
        best[0] = fit
        for i in range(self.patches.k):
            within &= fabs(fit.reference[i]) < 1
        return within and fit.distance <= NEAR_HINT * self.tolerances[patch]

    cdef void _find(
        self, const double* point, double reach, bint extend, int* patch, double* r, double* miss,
        double* distance,
    ) noexcept nogil:
        """A `patch` that is not -1 on entry is tried first, from `r`."""
        cdef int i, k = self.patches.k, d = self.patches.d
        cdef bint finite = True, inside = False, on_edge = False
        cdef Fit fit
        for i in range(d):
            finite &= isfinite(point[i]) != 0
        if finite and k == d and patch[0] >= 0:
            fit.distance = self.tolerances[patch[0]]
            self._is_near(patch[0], r, point, &fit)
            inside = fit.distance < self.tolerances[patch[0]]
        if finite and k == d and not inside:
            inside = self._inside(point, &fit, 2) if d == 2 else self._inside(point, &fit, 3)
        if not inside:
            fit.patch, fit.distance = -1, reach
            if finite and reach > 0 and not self._is_near(patch[0], r, point, &fit):
                self._nearest(1, point, &fit)
        patch[0], distance[0] = fit.patch, fit.distance if fit.patch >= 0 else INFINITY
        if extend and fit.patch >= 0 and not inside:
            for i in range(k):
                on_edge |= fabs(fit.reference[i]) == 1
            if on_edge:
                self.patches.newton(&fit, point, FARTHEST)
        for i in range(k):
            r[i] = fit.reference[i] if fit.patch >= 0 else NAN
        for i in range(d):
            miss[i] = fit.miss[i] if fit.patch >= 0 else NAN

    def find(self, points, double reach=0, bint extend=False, hints=None):
        """For each point: its patch or -1, reference coordinates, the vector to it, its distance.

        A point on no patch gets the nearest one within `reach`. With `extend`, that patch is then
        continued smoothly past its edges. `hints` are the first two results for points nearby.
        """
        cdef int k = self.patches.k, d = self.patches.d
        cdef Py_ssize_t q, m = points.shape[0]
        results = np.zeros(m, np.int32), np.empty((m, k)), np.empty((m, d)), np.empty(m)
        if hints is not None:
            results[0][:], results[1][:] = hints
        cdef const double* x = doubles(points, m * d)
        cdef int* patch = indices(results[0], m, self.patches.count)
        if hints is None:
            results[0].fill(-1)
        cdef double* r = doubles(results[1], m * k)
        cdef double* miss = doubles(results[2], m * d)
        cdef double* gap = doubles(results[3], m)
        cdef int team = max(1, min(team_size, m // 8192))
        for q in prange(m, nogil=True, num_threads=team, schedule="static", chunksize=256):
            self._find(x + q * d, reach, extend, patch + q, r + q * k, miss + q * d, gap + q)
        return results
