"""Finds electromagnetic leaks from probe scans. Each command is a function, with its options as keywords in SI."""

from ._core import version as __version__
from .design import doctor, place, plan, simulate, tolerance
from .devices import Instrument, Scanner
from .errors import EmilensWarning, InputError
from .leaks import aperture, compare, dipoles, image, predict, read_image
from .measuring import ScanStopped, acquire, correlate
from .parts import Leak, Provenance
from .preparation import calibrate, convert, info, join_scans, read_scan, subtract_background
from .results import (
    Acquisition,
    ApertureList,
    Comparison,
    Conversion,
    Correlation,
    Diagnosis,
    DipoleList,
    Image,
    Placement,
    Plan,
    Prediction,
    Simulation,
    ToleranceStudy,
)
from .scan import Scan

__all__ = [
    "Acquisition",
    "ApertureList",
    "Comparison",
    "Conversion",
    "Correlation",
    "Diagnosis",
    "DipoleList",
    "EmilensWarning",
    "Image",
    "InputError",
    "Instrument",
    "Leak",
    "Placement",
    "Plan",
    "Prediction",
    "Provenance",
    "Scan",
    "ScanStopped",
    "Scanner",
    "Simulation",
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
    "image",
    "info",
    "join_scans",
    "place",
    "plan",
    "predict",
    "read_image",
    "read_scan",
    "simulate",
    "subtract_background",
    "tolerance",
]
