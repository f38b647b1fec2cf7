"""Real-time wavelet denoising of ECG. Not a certified medical device.

`Denoiser` and `denoise` are the whole public API; every submodule is internal.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtdenoise.engine.denoiser import Denoiser, denoise

__version__ = "0.1.0"
__all__ = ["Denoiser", "denoise"]


def __getattr__(name: str) -> Any:
    # The engine loads Numba, which `rtdenoise --help` must not pay for.
    if name in __all__:
        from rtdenoise.engine import denoiser

        return getattr(denoiser, name)
    raise AttributeError(f"module 'rtdenoise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
