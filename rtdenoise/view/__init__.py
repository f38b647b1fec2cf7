"""The live view: a web page that the pipeline feeds without ever waiting for it.

    with View() as view:                  # listens at once; see view.url
        view.begin(360, ["II"], ["mV"], source="/dev/ttyUSB0")
        view.push(raw, clean)             # as often as there are samples
        view.update(Status(noise=[0.02]))  # a few times a second, and when the state changes

`begin`, `push` and `update` only write to memory. The server reads it from a thread of its own.
"""

from collections.abc import Sequence
from typing import Self

from numpy.typing import ArrayLike

from rtdenoise.view.feed import Control, Feed, State, Status, Trace

__all__ = ["DEFAULT_HOST", "DEFAULT_PORT", "Control", "State", "Status", "View"]

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8360


class View:
    """Serve the page until `close`. Make it before opening the source: it imports aiohttp.

    Args:
        host: The address to listen on. Any other than loopback shows the ECG to that network.
        port: None takes DEFAULT_PORT, or a free one if that is busy; 0 takes a free one.
        controls: Menus that the page offers, such as the demo's noise and method.

    Raises:
        UserError: The address cannot be listened on.
    """

    def __init__(
        self, host: str = DEFAULT_HOST, port: int | None = None, controls: Sequence[Control] = ()
    ) -> None:
        from rtdenoise.view.listen import listen
        from rtdenoise.view.server import Server

        self._feed = Feed(controls)
        self._server = Server(self._feed, listen(host, port, DEFAULT_PORT), host)

    @property
    def url(self) -> str:
        """The address to open in a browser."""
        return self._server.url

    def begin(
        self, fs: float, labels: Sequence[str], units: Sequence[str], source: str = ""
    ) -> None:
        """Describe the samples to come, with a unit per channel. Again, it starts a new trace."""
        self._feed.trace = Trace(fs, labels, units, source)

    def push(self, raw: ArrayLike, clean: ArrayLike) -> None:
        """Add samples, shaped (n, channels): clean[k] estimates raw[k], and NaN is a gap.

        The caller holds `raw` back by the engine's delay. Call this from one thread at a time.
        """
        if self._feed.trace is None:
            raise RuntimeError("call begin() before push()")
        self._feed.trace.append(raw, clean)

    def update(self, status: Status) -> None:
        """Replace the status on display. The page notices by itself when samples stop."""
        self._feed.status = status

    def close(self) -> None:
        """Tell the open pages that the stream has ended, and stop serving."""
        self._server.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
