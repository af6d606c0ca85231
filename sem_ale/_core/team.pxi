# How many threads work, and whether they pay.
#
# Work is always divided for `thread_limit` threads, so that results never depend on how many take
# part. On a busy machine a thread is often put aside while the others spin and wait for it, and
# then fewer are faster. So each parallel loop notes the time that it saved, and a team that has
# lost time is halved. It is tried again after a rest, which doubles for as long as that fails.

from cython.parallel cimport prange


cdef enum:
    MAX_THREADS = 256

# In seconds. The system puts a thread aside for a few milliseconds at a time.
cdef double MOST_LOSS = 0.005
cdef double MOST_CREDIT = 0.03
cdef double SHORTEST_REST = 0.1
cdef double LONGEST_REST = 3

cdef int thread_limit = 1
cdef int team_size = 1
cdef double time_saved = 0
cdef double rest = SHORTEST_REST
cdef double rest_ends = 0

ctypedef void (*Job)(void* details, int share) noexcept nogil


def limit_threads(int count):
    global thread_limit, team_size, time_saved, rest
    thread_limit = team_size = max(1, min(count, MAX_THREADS)) if HAS_OPENMP else 1
    time_saved, rest = 0, SHORTEST_REST


def threads_at_work():
    return team_size


cdef void share_out(Job job, void* details, int shares) noexcept nogil:
    """Do each share of a job, on as many threads as now pay."""
    global team_size, time_saved
    cdef int share
    cdef double began, own_start, worked = 0
    if shares > 1 and team_size < thread_limit and wall_clock() > rest_ends:
        team_size, time_saved = min(2 * team_size, thread_limit), 0
    cdef int team = min(shares, team_size)
    if team < 2:
        for share in range(shares):
            job(details, share)
        return
    began = wall_clock()
    for share in prange(shares, num_threads=team, schedule="static"):
        own_start = wall_clock()
        job(details, share)
        worked += wall_clock() - own_start
    _note_saving(worked - (wall_clock() - began))


cdef void _note_saving(double seconds) noexcept nogil:
    global team_size, time_saved, rest, rest_ends
    time_saved += seconds
    if time_saved > MOST_CREDIT:
        time_saved, rest = MOST_CREDIT, SHORTEST_REST
    elif time_saved < -MOST_LOSS:
        team_size, time_saved = max(team_size // 2, 1), 0
        rest_ends = wall_clock() + rest
        rest = min(2 * rest, LONGEST_REST)
