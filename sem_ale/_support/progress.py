"""Progress as a bar on a terminal or in a notebook, and as plain lines in a log file."""

import sys
import time
from typing import Any

_LOG_SECONDS = 60
_NOTEBOOK_SECONDS = 0.2


class _NotebookBar:
    """An HTML bar in the cell's output, which needs no widgets."""

    def __init__(self, delay: float, name: str) -> None:
        self._name = name
        self._began = time.monotonic()
        self._due = self._began + delay
        self._handle: Any = None
        self._now = self._share = 0.0

    def show(self, now: float, share: float) -> None:
        self._now = now
        self._share = share
        if time.monotonic() >= self._due:
            self._draw()

    def _draw(self) -> None:
        from IPython.display import display

        clock = time.monotonic()
        self._due = clock + _NOTEBOOK_SECONDS
        times = _times(clock - self._began, self._share)
        text = f"{self._share:.0%}, {self._name} = {self._now:.4g}, {times}"
        bar = f'<progress value="{self._share:.3f}" style="width: 20em"></progress> {text}'
        data = {"text/html": bar, "text/plain": text}
        if self._handle is None:
            self._handle = display(data, raw=True, display_id=True)
        else:
            self._handle.update(data, raw=True)

    def close(self) -> None:
        if self._handle is not None:
            self._draw()


class _TerminalBar:
    def __init__(self, delay: float, name: str) -> None:
        self._name = name
        from tqdm import tqdm

        layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
        self._bar = tqdm(total=1.0, bar_format=layout, delay=delay, miniters=0)

    def show(self, now: float, share: float) -> None:
        self._bar.set_description_str(f"{self._name} = {now:<8.4g}", refresh=False)
        self._bar.update(share - self._bar.n)

    def close(self) -> None:
        self._bar.close()


def _times(spent: float, share: float) -> str:
    left = f", about {spent * (1 - share) / share:.0f} s to go" if share else ""
    return f"{spent:.0f} s so far{left}"


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class Progress:
    """With `wanted` None, nothing shows unless the run is long. `name` is that of what moves."""

    def __init__(self, start: float, until: float, wanted: bool | None, name: str = "t") -> None:
        self._name = name
        self.start = start
        self.until = until
        if sys.stderr is None:  # as under pythonw
            wanted = False
        self.wanted = wanted
        self._began = self._logged = time.monotonic()
        self._tenths = 0
        self._bar: _NotebookBar | _TerminalBar | None = None
        if wanted is not False and (_in_notebook() or sys.stderr.isatty()):
            self._bar = (_NotebookBar if _in_notebook() else _TerminalBar)(0 if wanted else 1, name)

    def show(self, now: float) -> None:
        if self.wanted is False:
            return
        share = min(abs((now - self.start) / (self.until - self.start)), 1.0)
        if self._bar is not None:
            self._bar.show(now, share)
            return
        clock = time.monotonic()
        tenths = int(10 * share + 1e-9)
        if clock - self._logged > _LOG_SECONDS or (self.wanted and tenths > self._tenths):
            self._logged = clock
            self._tenths = tenths
            print(
                f"[{'#' * 2 * tenths:<20}] {share:4.0%}  {self._name} = {now:.6g} of "
                f"{self.until:g}, {_times(clock - self._began, share)}",
                file=sys.stderr,
                flush=True,
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
