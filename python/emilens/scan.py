"""A scan as arrays."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from . import _core
from .errors import InputError, in_own_words
from .options import PathLike
from .parts import Provenance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Array = NDArray[Any]
Kind = Literal["field", "power", "covariance"]
KINDS: tuple[Kind, ...] = ("field", "power", "covariance")


def as_array(name: str, values: ArrayLike, dtype: DTypeLike, shape: tuple[int, ...] | None = None) -> Array:
    """It copies only what is not of this type already, or not in C's order. Axes of length 1 may be left out."""
    if np.ma.is_masked(values):
        raise InputError(f"{name}: some values are masked. Leave those points out.")
    try:
        array = np.asarray(values).astype(dtype, order="C", casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        kind = "complex" if np.issubdtype(dtype, np.complexfloating) else "real"
        raise InputError(f"{name}: this must be an array of {kind} numbers ({error}).") from None
    if shape is not None and [n for n in array.shape if n != 1] != [n for n in shape if n != 1]:
        raise InputError(f"{name}: its shape is {array.shape}, where the rest of the scan calls for {shape}.")
    return array if shape is None else array.reshape(shape)


@dataclasses.dataclass(init=False, eq=False, repr=False)
class Scan:
    """What a probe read at N positions and F frequencies, in C components.

    `position_m` is [N, 3], with the surface at z = 0 and the probe at z > 0. Give one of `field` [F, C, N], as phasors
    that follow e^(+jωt), `power` [F, C, N] or `covariance` [F, N, N]. An array of complex64, or of float32 for power,
    is used where it lies. `unit` is "V/m" or "A/m" for calibrated peak amplitudes, "W" for true powers, and else empty.
    A `power` in "V/m" or "A/m" is the square of such an amplitude.
    """

    position_m: Array
    frequency_hz: Array
    field: Array | None
    component: list[str]
    power: Array | None
    covariance: Array | None
    unit: str
    coherence: Array | None
    reference_power: Array | None
    provenance: Provenance

    def __init__(
        self,
        position_m: ArrayLike,
        frequency_hz: ArrayLike,
        field: ArrayLike | None = None,
        component: Sequence[str] = ("",),
        *,
        power: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
        unit: str = "",
        coherence: ArrayLike | None = None,
        reference_power: ArrayLike | None = None,
        provenance: Provenance | None = None,
    ) -> None:
        self.position_m = as_array("position_m", position_m, np.float64)
        if self.position_m.ndim != 2 or self.position_m.shape[1] != 3:
            raise InputError(f"position_m: its shape is {self.position_m.shape}, and must be (points, 3).")
        self.frequency_hz = as_array("frequency_hz", frequency_hz, np.float64).ravel()
        self.component = [component] if isinstance(component, str) else list(component)
        if sum(values is not None for values in (field, power, covariance)) != 1:
            raise InputError("A scan takes just one of field, power and covariance.")
        if unit not in ({"", "W", "V/m", "A/m"} if power is not None else {"", "V/m", "A/m"}):
            raise InputError(f"unit: this must be V/m or A/m for a field, W for a power, or empty, and not {unit!r}.")
        self.unit = unit
        if not isinstance(provenance, Provenance | None):
            raise InputError(f"provenance: this must be an emilens.Provenance, and not {provenance!r}.")
        self.provenance = provenance or Provenance()
        frequencies, points = len(self.frequency_hz), len(self.position_m)
        shape = (frequencies, len(self.component), points)

        def optional(name: str, values: ArrayLike | None, dtype: DTypeLike, own: tuple[int, ...]) -> Array | None:
            return None if values is None else as_array(name, values, dtype, own)

        self.field = optional("field", field, np.complex64, shape)
        self.power = optional("power", power, np.float32, shape)
        # Subtracting a background leaves a few negative powers, which are small.
        if self.power is not None and -self.power.min(initial=0) > self.power.max(initial=0):
            raise InputError(
                "power: it is mostly negative, as levels in dB are. Give watts, which are 1e-3 * 10 ** (dBm / 10)."
            )
        self.covariance = optional("covariance", covariance, np.complex64, (frequencies, points, points))
        self.coherence = optional("coherence", coherence, np.float32, shape)
        self.reference_power = optional("reference_power", reference_power, np.float64, (frequencies,))

    @classmethod
    def from_networks(
        cls, networks: Iterable[Any], position_m: ArrayLike, parameter: str = "S21", component: str | None = None
    ) -> "Scan":
        """Makes a scan of one scikit-rf network for each position."""
        each = list(networks)
        if not each or any(not np.array_equal(network.f, each[0].f) for network in each):
            raise InputError("networks: give one for each position, all with the same frequencies.")
        ports = range(min(network.nports for network in each))
        indices = {f"S{row + 1}{column + 1}": (row, column) for row in ports for column in ports}
        if parameter.upper() not in indices:
            raise InputError(f"parameter: the networks have {', '.join(indices)}, and no {parameter!r}.")
        values = np.stack([network.s[:, *indices[parameter.upper()]] for network in each], axis=-1)
        return cls(
            position_m, each[0].f, values, [component or parameter.upper()], provenance=Provenance("network-analyser")
        )

    @property
    def kind(self) -> Kind:
        """The name of the array that holds the values."""
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    def checked(self) -> "Scan":
        """A scan of the same arrays, checked again in case one has been replaced."""
        return dataclasses.replace(self)

    def save(self, file: PathLike) -> None:
        """Writes HDF5 (.h5), a table (.csv) or near-field XML (.xml)."""
        with in_own_words():
            _core.write_scan(self, file)

    def plot(self, axes: "Axes | None" = None, range_db: float = 30) -> "Axes":
        """Draws the highest value at each point. It needs Matplotlib."""
        from .plots import plot_scan

        return plot_scan(self, axes, range_db)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        values: Array = np.asarray(getattr(self, self.kind), dtype)
        return values.copy() if copy else values

    def __repr__(self) -> str:
        return f"<Scan: {self.kind} {getattr(self, self.kind).shape} of {self.component}>"


def from_flat_arrays(
    kind: Kind,
    xyz: Array,
    hertz: Array,
    values: Array,
    component: list[str],
    unit: str,
    coherence: Array | None,
    reference_power: Array | None,
    provenance: Provenance,
) -> Scan:
    """How the library hands a scan over."""
    shape = (len(hertz), -1, len(xyz) // 3)
    arrays: dict[str, Any] = {kind: (values.real if kind == "power" else values).reshape(shape)}
    arrays["coherence"] = None if coherence is None else coherence.reshape(shape)
    arrays["provenance"] = provenance
    return Scan(xyz.reshape(-1, 3), hertz, component=component, unit=unit, reference_power=reference_power, **arrays)
