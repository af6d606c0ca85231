"""Progress as a bar on a terminal or in a notebook, and as plain lines in a log file."""

import sys
import time
from typing import Any

_LOG_SECONDS = 60


class Progress:
    """With `wanted` None, nothing shows unless the run is long."""

    def __init__(self, start: float, until: float, wanted: bool | None) -> None:
        self.start = start
        self.until = until
        if sys.stderr is None:  # as under pythonw
            wanted = False
        self.wanted = wanted
        self._began = self._logged = time.monotonic()
        self._tenths = 0
        self._bar: Any = None
        if wanted is not False and ("ipykernel" in sys.modules or sys.stderr.isatty()):
            from tqdm import tqdm

            layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(total=1.0, bar_format=layout, delay=0 if wanted else 1, miniters=0)

    def show(self, now: float) -> None:
        if self.wanted is False:
            return
        share = min((now - self.start) / (self.until - self.start), 1.0)
        if self._bar is not None:
            self._bar.set_description_str(f"t = {now:<8.4g}", refresh=False)
            self._bar.update(share - self._bar.n)
            return
        clock = time.monotonic()
        tenths = int(10 * share + 1e-9)
        if clock - self._logged > _LOG_SECONDS or (self.wanted and tenths > self._tenths):
            self._logged = clock
            self._tenths = tenths
            spent = clock - self._began
            print(
                f"[{'#' * 2 * tenths:<20}] {share:4.0%}  t = {now:.6g} of {self.until:g}, "
                f"{spent:.0f} s so far, about {spent * (1 - share) / share:.0f} s to go",
                file=sys.stderr,
                flush=True,
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
