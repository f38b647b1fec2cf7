"""The progress bar on standard error."""

import shutil
import sys
from typing import Any

from tqdm import tqdm


class Bar:
    """One activity at a time. In a log file it shows only for long work, and then seldom."""

    def __init__(self) -> None:
        self._activity = ""
        self._bar: Any = None

    def show(self, activity: str, done: float, total: float) -> None:
        """Move the bar; a `Progress`."""
        if activity != self._activity:
            self.close()
            terminal = sys.stderr.isatty()
            size = shutil.get_terminal_size()  # tqdm alone draws nothing where the size is unset
            self._activity = activity
            self._bar = tqdm(
                desc=activity,
                total=total,
                ncols=min(size.columns, 100) - 1,
                nrows=size.lines,
                leave=not terminal,
                delay=0 if terminal else 1,
                mininterval=0.1 if terminal else 2,
                bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
            )
        self._bar.update(min(done, total) - self._bar.n)

    def say(self, text: str) -> None:
        """Print above the bar."""
        if not sys.stderr.isatty():
            self.close()
        tqdm.write(text, sys.stderr)

    def close(self) -> None:
        """Take the bar away."""
        if self._bar is not None:
            self._bar.close()
        self._activity, self._bar = "", None
