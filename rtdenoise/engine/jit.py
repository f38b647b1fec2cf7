"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.dispatcher import Dispatcher

# Everything except the flags that assume there is no NaN or infinity.
FASTMATH = {"nsz", "arcp", "contract", "afn", "reassoc"}

_fingerprints: dict[str, str] = {}


@cache
def _cache_root() -> Path | None:
    """Where compiled code is kept: never in the install, which may be read-only."""
    from platformdirs import user_cache_path

    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("rtdenoise") / "kernels")
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return None
    return root


def _fingerprint(function: Callable[..., Any]) -> str:
    """A hash of the function's file and of the files whose kernels that file imports.

    Numba checks only the former, and would go on running old code after the latter changed.
    """
    module = function.__module__
    if module not in _fingerprints:
        digest = hashlib.sha256(Path(__file__).read_bytes())
        digest.update(Path(function.__code__.co_filename).read_bytes())
        for value in function.__globals__.values():
            if isinstance(value, Dispatcher):
                digest.update(_fingerprints.get(value.py_func.__module__, "").encode())
        _fingerprints[module] = digest.hexdigest()[:16]
    return _fingerprints[module]


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function: cached on disk, free of the GIL, and unable to allocate.

    Import kernels and constants from other modules by name, so that the cache follows them.
    """
    root, fingerprint = _cache_root(), _fingerprint(function)
    options = {"fastmath": FASTMATH, "error_model": "numpy", "_nrt": False, **options}
    config: Any = numba.config
    saved = config.CACHE_DIR
    config.CACHE_DIR = str(root / fingerprint) if root else saved
    try:
        return numba.njit(function, cache=root is not None, nogil=True, **options)
    finally:
        config.CACHE_DIR = saved


def strict(function: Callable[..., Any], **options: Any) -> Any:
    """A kernel whose loops depend on the chunk's size, and must round alike whichever one runs."""
    return kernel(function, fastmath=False, **options)


def inner(function: Callable[..., Any]) -> Any:
    """A function that only kernels call."""
    return kernel(function, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def helper(function: Callable[..., Any]) -> Any:
    """A small function that only kernels call; it is inlined into them."""
    return kernel(function, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def bind(compiled: Any, *args: Any, free: int = 2) -> Callable[..., Any]:
    """Compile or load a kernel for `args`, and fix all but the last `free` of them.

    The result skips Numba's type dispatch, which costs more than a live chunk does. Callers must
    pass the same types as the examples: nothing checks them.
    """
    with event.install_listener("numba:compile", _NOTICE):
        entry = compiled.compile(tuple(numba.typeof(arg) for arg in args))
    return partial(entry, *args[: len(args) - free])


class _CompileNotice(event.Listener):
    """Says once why the start is slow."""

    said = False

    def on_start(self, event: Any) -> None:
        if not self.said:
            self.said = True
            once = "once" if _cache_root() else "set NUMBA_CACHE_DIR to a writable folder to keep"
            logging.getLogger("rtdenoise").info("Compiling the filter kernels (%s)...", once)

    def on_end(self, event: Any) -> None:
        pass


_NOTICE = _CompileNotice()
