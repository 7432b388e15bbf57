"""Live causal Wiener filtering for GNU Radio, also in 1/f^α noise.

Only the names listed here are public. Each loads on first use, so that the models and `design` work without
GNU Radio, and the command line starts without numba.
"""

import importlib
from typing import Any

__version__ = "1.0.0"

_PUBLIC = {
    "models.spectra": ("Spectrum", "Lorentzian", "PowerLaw", "White", "Band", "Table", "Custom"),
    "solver.design": ("design", "Design"),
    "solver.continuous": ("design_continuous",),
    "jobs.from_data": ("design_from_data",),
    "jobs.control": ("design_controller",),
    "files.designs": ("save_design", "load_design"),
    "files.spectrum_tables": ("read_spectrum",),
    "blocks.psd_estimator": ("psd_estimator",),
    "blocks.tap_solver": ("tap_solver",),
    "blocks.hot_swap_fir": ("hot_swap_fir",),
    "blocks.live_filter": ("live_filter",),
    "blocks.forecaster": ("forecaster",),
    "blocks.canceller": ("canceller",),
    "blocks.combiner": ("combiner",),
    "blocks.noise_blanker": ("noise_blanker",),
    "blocks.auto_notch": ("auto_notch",),
    "blocks.spectrum_source": ("spectrum_source",),
    "batch.process": ("process",),
    "jobs.measuring": ("measure_spectrum",),
    "gui.monitor": ("monitor",),
}
_MODULES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if _MODULES[name].startswith(("blocks.", "batch.", "gui.")):
        from ._host import require_gnuradio

        require_gnuradio()
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
