"""The conventions for scalars, arrays and angles, in one place."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..errors import CellError, DefinitionError, InputError
from ._blocks import Block, blocks
from ._threads import run

Array = NDArray[Any]
Pair = tuple[Array, Array]

# A point within this share of a cell from an edge counts as on the edge.
if TYPE_CHECKING:
    # Most results are a number for scalar arguments, and an array for any others. A union would
    # make every caller test which, so to a type checker these are both.
    class Floats(NDArray[np.float64], float): ...  # type: ignore[misc]

    class Integers(NDArray[np.int64], int): ...  # type: ignore[misc]
else:
    Floats, Integers = float | NDArray[np.float64], int | NDArray[np.int64]
EDGE = 1e-9
LARGEST_NUMBER = 1e15  # in a definition: floats below it hold every whole number
_NEARLY_WHOLE = 1e-6  # more than the rounding of a definition's arithmetic
_SPARSE = 8  # integers further apart than this, on average, are quicker to sort than to mark


def numbers(values: object, what: str) -> Array:
    """A real array, not copied if it is one. Masked elements and None become NaN."""
    try:
        if isinstance(values, np.ndarray) and type(values) is not np.ndarray:
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"their type is {array.dtype}")
        return array if array.dtype.kind in "iuf" else array.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be given as numbers: {error}.") from error


def floats(**named: object) -> tuple[Array, ...]:
    """Arguments as float64 arrays of one shape."""
    arrays = [numbers(values, name).astype(float, copy=False) for name, values in named.items()]
    shape = common_shape(arrays)
    return tuple(np.broadcast_to(array, shape) for array in arrays)


def whole(values: object, what: str, low: float, high: float) -> Array:
    """Whole numbers from `low` to `high`, as floats, so that NaN can mean 'none'."""
    array = numbers(values, what).astype(float)
    bad = (array < low) | (array > high) | (np.floor(array) < array)
    if bad.any():
        raise CellError(
            f"{what} must be a whole number from {low:.0f} to {high:.0f}, not {array[bad][0]:.12g}."
        )
    return array


def one_whole(value: object, what: str, low: float, high: float) -> int:
    """A single whole number from `low` to `high`."""
    array = whole(value, what, low, high)
    if array.ndim or np.isnan(array):
        raise CellError(f"{what} must be one whole number, not {value!r:.60}.")
    return int(array)


def common_shape(arrays: Sequence[Array]) -> tuple[int, ...]:
    """The shape that arrays broadcast to, or an error of ours."""
    try:
        return np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise InputError(f"Arrays of shapes {shapes} do not broadcast together.") from None


def scalar(array: ArrayLike) -> Any:
    """A Python scalar for a 0-d array; any other array as it is."""
    array = np.asarray(array)
    return array.item() if array.ndim == 0 else array


def float_result(array: ArrayLike) -> Floats:
    """`scalar`, for floats that go to the user."""
    return cast(Floats, scalar(array))


def integers(array: ArrayLike) -> Any:
    """Whole floats as integers. NaN makes a scalar None, and keeps an array float."""
    array = np.asarray(array)
    if np.isnan(array).any():
        return None if array.ndim == 0 else array
    return scalar(array.astype(np.int64))


def wrap(lon: Array) -> Array:
    """Longitudes in [-180, 180). Those already there are unchanged to the bit."""
    wrapped = np.asarray(lon - 360 * np.rint(lon / 360))
    np.copyto(wrapped, -180, where=wrapped >= 180)
    return wrapped


def check_latitudes(lat: Array) -> None:
    """Refuse latitudes beyond the poles. NaN passes."""
    if lat.size and (np.fmax.reduce(lat, None) > 90 or np.fmin.reduce(lat, None) < -90):
        raise InputError(
            f"Latitude {lat[np.abs(lat) > 90][0]:.12g} is beyond ±90°. "
            "Longitude comes first: are the two swapped?"
        )


def places(lon: object, lat: object) -> Pair:
    """Checked longitudes and latitudes of one shape."""
    lons, lats = floats(longitude=lon, latitude=lat)
    check_latitudes(lats)
    return np.where(np.isfinite(lons), lons, np.nan), lats


def blockwise(
    work: Callable[..., Sequence[Array]], inputs: Sequence[Array], dtypes: Sequence[DTypeLike]
) -> list[Array]:
    """Apply elementwise `work` block by block, leaving broadcast axes unexpanded."""
    shape = common_shape(inputs)
    padded = shape or (1,)
    inputs = [array.reshape((1,) * (len(padded) - array.ndim) + array.shape) for array in inputs]
    outputs = [np.empty(padded, dtype) for dtype in dtypes]

    def fill(block: Block) -> None:
        parts = [_part_in(array, block) for array in inputs]
        with np.errstate(invalid="ignore", over="ignore"):
            for output, result in zip(outputs, work(*parts), strict=True):
                output[block] = result

    run(fill, blocks(padded))
    return [output.reshape(shape) for output in outputs]


def _part_in(array: Array, block: Block) -> Array:
    """The part of an array that a block takes. An axis of length 1 broadcasts, so it stays."""
    cuts = zip(block, array.shape, strict=True)
    return array[tuple(cut if length > 1 else slice(None) for cut, length in cuts)]


def distinct(index: Array) -> Pair:
    """``np.unique(index, return_inverse=True)``, without sorting where the integers are dense."""
    if not len(index) or np.ptp(index) > _SPARSE * len(index):
        values, inverse = np.unique(index, return_inverse=True)
        return values, inverse
    shifted = index - index.min()
    present = np.zeros(shifted.max() + 1, bool)
    present[shifted] = True
    values = np.flatnonzero(present)
    rank = np.empty(len(present), np.min_scalar_type(len(values)))
    rank[values] = np.arange(len(values))
    return values + index.min(), rank[shifted].astype(np.int64)


def elements_where(chosen: Array, *arrays: Array) -> list[Array]:
    """The chosen elements of arrays that broadcast to the choice."""
    return [np.broadcast_to(array, chosen.shape)[chosen] for array in arrays]


def ranges(start: Array, count: Array) -> Pair:
    """Expand runs of integers: each member's run, and the member.

    Starts [5, 20] and counts [2, 3] give [0, 0, 1, 1, 1] and [5, 6, 20, 21, 22].
    """
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (start - np.cumsum(count) + count)[owner]


@cache
def gauss(order: int) -> Pair:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def checked_numbers(
    values: Any, what: str, shape: tuple[int | None, ...], integer: bool = False
) -> Array:
    """A checked array of finite numbers from a definition. None in `shape` is any length."""
    try:
        array = np.array(values)
    except ValueError:
        array = np.array(None)
    fits = array.ndim == len(shape) and all(
        want in (None, have) for want, have in zip(shape, array.shape, strict=True)
    )
    if fits and array.dtype.kind in "iuf" and array.size and (np.abs(array) < LARGEST_NUMBER).all():
        if not integer:
            return array.astype(float)
        if (np.abs(array - np.rint(array)) < _NEARLY_WHOLE).all():
            return np.asarray(np.rint(array), np.int64)
    amount = " × ".join("some" if length is None else str(length) for length in shape) or "one"
    noun = "numbers" if shape else "number"
    if integer:
        noun = f"whole {noun}"
    raise DefinitionError(f"{what} must be {amount} {noun}, not {values!r:.80}.")


def is_xarray(thing: object) -> bool:
    """Whether it is a DataArray or a Dataset. Asked of the class, so xarray is not imported."""
    return hasattr(type(thing), "coords") and hasattr(type(thing), "isel")


def start_of_shortest_arc(left: Array, right: Array, period: float) -> float:
    """Of intervals within one turn of a circle: the left end that follows the widest gap.

    If they leave no gap, or none wider than that at the end of the turn, it is the lowest.
    """
    order = np.argsort(left)
    left, reached = left[order], np.maximum.accumulate(right[order])
    gaps = left - np.append(reached[-1] - period, reached[:-1])
    return float(left[gaps.argmax() if gaps.max() > max(gaps[0], 0) + EDGE * period else 0])
