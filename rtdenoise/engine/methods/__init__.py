"""The table of methods. Each is a module here with `build(settings) -> Stage`."""

from importlib import import_module
from typing import TYPE_CHECKING

from rtdenoise.engine.settings import Settings
from rtdenoise.errors import UserError

if TYPE_CHECKING:
    from rtdenoise.engine.stage import Stage

METHODS = {
    "auto": "auto",
    "dwt": "dwt",
    "dtcwt": "dtcwt",
    "tuned-dualtree": "tuned_dualtree",
    "coiflet-sure": "coiflet_sure",
    "packet": "packet",
    "subband-max": "subband_max",
    "level-adaptive": "level_adaptive",
    "dwt-emd": "dwt_emd",
}


def build(settings: Settings) -> "Stage":
    """The stage for `settings.method`, baseline removal included where that is asked for."""
    if not isinstance(settings.method, str) or settings.method not in METHODS:
        raise UserError(f"unknown method {settings.method!r}; choose from {', '.join(METHODS)}")
    return import_module(f"{__name__}.{METHODS[settings.method]}").build(settings)
