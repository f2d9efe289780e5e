"""Proved delay margins and L2 gains for polynomial and LPV feedback loops."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sosdelay.errors import CertificateError, ModelError, SolverError, SosdelayError
from sosdelay.status import Status

__version__ = "0.1.0"

# A wheel holds problems/ inside the package; a checkout keeps it beside it.
if not Path(__path__[0], "problems").is_dir():
    __path__.append(str(Path(__path__[0]).parent))

if TYPE_CHECKING:
    from sosdelay.model.operators import Delay, Grid, NormBounded, Range, Sector
    from sosdelay.model.system import System

# Loaded on first use, so that the command starts quickly and the checker never meets a solver.
_LAZY = {
    "model.operators": ["Delay", "Grid", "NormBounded", "Range", "Sector"],
    "model.system": ["System"],
    "certificate": ["Certificate"],
    "analysis": [
        "certify",
        "delay_margin",
        "extended_field",
        "gain_curve",
        "l2_gain",
        "margin_chart",
        "region_of_attraction",
        "stable_windows",
    ],
    "witness": ["exact_gain", "exact_margin", "simulate"],
}
_SUBMODULES = ["iqc", "plot", "problems", "sos"]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"sosdelay.{name}")
    for module, names in _LAZY.items():
        if name in names:
            return getattr(import_module(f"sosdelay.{module}"), name)
    raise AttributeError(f"module 'sosdelay' has no attribute {name!r}")
