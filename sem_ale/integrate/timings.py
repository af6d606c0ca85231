"""Where the time goes."""

from time import perf_counter

from .._core.program import Program


class Timings(dict[str, float]):
    """Wall-clock seconds spent in each part of a simulation. Prints as a table."""

    _last = 0.0

    def start(self) -> None:
        self._last = perf_counter()

    def lap(self, name: str) -> None:
        """Charge `name` with the time since the last lap."""
        now = perf_counter()
        self[name] = self.get(name, 0.0) + now - self._last
        self._last = now

    def plan_lap(self, program: Program, name: str) -> None:
        """:meta private:"""
        now = program.call(perf_counter)
        program.add_to(self, name, now - program.call(getattr, self, "_last"))
        program.call(setattr, self, "_last", now)

    def __repr__(self) -> str:
        total = sum(self.values())
        rows = [*sorted(self.items(), key=lambda item: -item[1]), ("total", total)]
        return "\n".join(f"{name:<16}{t:9.3f} s {t / (total or 1):6.0%}" for name, t in rows)
