"""Where the view listens, and which requests it takes to be its own."""

import errno
import ipaddress
import logging
import socket
from collections.abc import Mapping
from urllib.parse import urlsplit

from rtdenoise.errors import UserError

log = logging.getLogger(__name__)


def listen(host: str, port: int | None, default_port: int) -> socket.socket:
    """A listening socket. Only a port that the user did not choose gives way to a free one."""
    if port is not None and not 0 <= port <= 65535:
        raise UserError(f"the view's port must be from 0 to 65535, not {port}")
    try:
        if port is not None:
            return _bind(host, port)
        try:
            return _bind(host, default_port)
        except OSError:
            listener = _bind(host, 0)
            log.info("port %d is busy, so the view uses another", default_port)
            return listener
    except (OSError, UnicodeError) as error:
        code = getattr(error, "errno", None)
        if code == errno.EADDRINUSE:
            problem = f"port {port} is in use; stop the program that has it, or choose another"
        elif code == errno.EACCES:
            problem = f"this user may not open port {port}; choose another, above 1023"
        else:
            problem = (
                f"{host!r} is not an address of this machine ({error}); "
                "use 127.0.0.1, or 0.0.0.0 for every network"
            )
        raise UserError(f"cannot serve the view: {problem}") from None


def _bind(host: str, port: int) -> socket.socket:
    # IPv4 first, so that "localhost" means the same on every system.
    found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return socket.create_server(address, family=family)


class Address:
    """The names under which a listening socket is reached.

    Any web site can make a browser call a local port, and can point a name of its own at it. So a
    request must name this machine as its Host, and must not come from a page of another Origin.
    """

    def __init__(self, host: str, bound: str, port: int) -> None:
        ip = ipaddress.ip_address(bound)
        self.loopback = ip.is_loopback
        self._names = {"localhost", host.lower()}
        if not self.loopback:
            name = socket.gethostname().lower()
            self._names |= {name, name.partition(".")[0] + ".local"}
        if ip.is_unspecified:
            bound = "127.0.0.1" if ip.version == 4 else "::1"
        self.url = f"http://[{bound}]:{port}/" if ip.version == 6 else f"http://{bound}:{port}/"

    def refusal(self, headers: Mapping[str, str]) -> str | None:
        """Why a request with these headers is refused; None if it is not."""
        host = headers.get("Host", "").lower()
        if not self._is_mine(host):
            return "This is not a name of the view's machine. Use its IP address or localhost."
        if headers.get("Origin", f"http://{host}").lower() != f"http://{host}":
            return "The view serves its own page only. Open its address in the browser."
        return None

    def _is_mine(self, host: str) -> bool:
        # The port is not compared, as an SSH tunnel may change it.
        try:
            parts = urlsplit(f"//{host}")
            if parts.netloc != host or "@" in host or not parts.hostname:
                return False
            if parts.hostname in self._names:
                return True
            return ipaddress.ip_address(parts.hostname).is_loopback or not self.loopback
        except ValueError:
            return False
