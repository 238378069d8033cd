"""Finds electromagnetic leaks from probe scans. Each command is a function, with its options as keywords in SI."""

from ._core import version as __version__
from .arrays import Records
from .design import doctor, place, plan, simulate, tolerance
from .devices import Instrument, Scanner
from .errors import EmilensWarning, InputError
from .leaks import aperture, compare, dipoles, export, image, predict, read_image, shielding
from .measuring import ScanStopped, acquire, correlate
from .parts import Leak, Provenance, SignalForm
from .preparation import calibrate, convert, info, join_scans, read_scan, subtract_background
from .results import (
    Acquisition,
    ApertureList,
    Comparison,
    Conversion,
    Correlation,
    Diagnosis,
    DipoleList,
    Export,
    Image,
    Placement,
    Plan,
    Prediction,
    Shielding,
    Simulation,
    ToleranceStudy,
)
from .scan import Scan
from .sources import Sources

__all__ = [
    "Acquisition",
    "ApertureList",
    "Comparison",
    "Conversion",
    "Correlation",
    "Diagnosis",
    "DipoleList",
    "EmilensWarning",
    "Export",
    "Image",
    "InputError",
    "Instrument",
    "Leak",
    "Placement",
    "Plan",
    "Prediction",
    "Provenance",
    "Records",
    "Scan",
    "ScanStopped",
    "Scanner",
    "Shielding",
    "SignalForm",
    "Simulation",
    "Sources",
    "ToleranceStudy",
    "__version__",
    "acquire",
    "aperture",
    "calibrate",
    "compare",
    "convert",
    "correlate",
    "dipoles",
    "doctor",
    "export",
    "image",
    "info",
    "join_scans",
    "place",
    "plan",
    "predict",
    "read_image",
    "read_scan",
    "shielding",
    "simulate",
    "subtract_background",
    "tolerance",
]
