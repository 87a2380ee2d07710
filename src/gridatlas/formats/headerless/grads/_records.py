"""Where each map lies in a data file, and whether the file bears that out."""

import math
from pathlib import Path

import numpy as np

from ....core._arrays import Array
from ....core._notices import warn
from ....errors import FileAccessError, FormatError
from ._descriptor import Descriptor
from ._templates import DataFile

_MARK = 4  # bytes before and after a FORTRAN sequential record, which hold its length
_SAMPLE = 2**14  # values that are read to check the byte order
_USUAL_SIZES = (1e-20, 1e20)  # half of all floats, but nearly all measurements
_MOST_UNUSUAL = 0.1  # of a sample; in the wrong byte order, about half are unusual


def bytes_at(path: Path, start: int, count: int) -> bytes:
    try:
        with path.open("rb") as stream:
            stream.seek(start)
            content = stream.read(count)
    except OSError as error:
        raise FileAccessError(f"Cannot read {path}: {error.strerror or error}.") from error
    if len(content) < count:
        raise FormatError(f"{path} has been cut short since it was opened.")
    return content


class Records:
    """Sizes and places in bytes. X runs fastest, then Y, level, variable, time and member."""

    def __init__(self, descriptor: Descriptor) -> None:
        self.descriptor = descriptor
        padding = descriptor.padding
        self.shape = len(descriptor.y.centers), len(descriptor.x.centers)
        self.mark = _MARK if "sequential" in descriptor.options else 0
        self.values = math.prod(self.shape) * descriptor.dtype.itemsize
        self.map = 2 * self.mark + padding["xyheader"] + self.values + padding["xytrailer"]
        # In a sequential file, a time's header is a record of its own.
        self.time_header = padding["theader"] + 2 * self.mark if padding["theader"] else 0
        maps = sum(variable.maps for variable in descriptor.variables)
        self.time = self.time_header + maps * self.map + padding["trailerbytes"]
        is_split = descriptor.options & {"template"} or padding["theader"] + padding["trailerbytes"]
        if descriptor.all_times_first and is_split:
            raise FormatError(
                f"{descriptor.path}: the units code -1,20 cannot go with a template, THEADER or "
                "TRAILERBYTES."
            )

    def start(self, file: DataFile, member: int, step: int, variable: int, level: int) -> int:
        """Of one map's values."""
        descriptor, steps = self.descriptor, len(file.steps)
        member, step = member - file.members.start, step - file.steps.start
        own = descriptor.variables[variable].maps
        before = sum(other.maps for other in descriptor.variables[:variable])
        if "zrev" in descriptor.options:
            level = own - 1 - level
        if descriptor.all_times_first:
            within = (before * steps + step * own + level) * self.map
        else:
            within = step * self.time + self.time_header + (before + level) * self.map
        headers = descriptor.padding["fileheader"] + self.mark + descriptor.padding["xyheader"]
        return headers + member * steps * self.time + within

    def surplus(self, file: DataFile) -> int:
        """The bytes beyond those described. Any but further whole maps or times is an error."""
        times, header = len(file.members) * len(file.steps), self.descriptor.padding["fileheader"]
        size, wanted = file.path.stat().st_size, header + times * self.time
        surplus = size - wanted
        order_hangs_on_times = self.descriptor.all_times_first or len(file.members) > 1
        is_whole = surplus % self.time == 0 or (times == 1 and surplus % self.map == 0)
        if surplus == 0 or (surplus > 0 and is_whole and not order_hangs_on_times):
            return surplus
        if not self.mark and size > header + _MARK and self._starts_with_a_mark(file):
            remedy = "It starts as a FORTRAN record does: add OPTIONS sequential."
        elif size > header and surplus % self.time == 0:
            remedy = f"It holds {(size - header) // self.time} times, not {times}: correct TDEF."
        else:
            remedy = "It may be truncated, or XDEF, YDEF, VARS, OPTIONS or a header may be wrong."
        raise FormatError(
            f"{file.path} has {size:,} bytes, but {self.descriptor.path} describes {wanted:,}. "
            + remedy
        )

    def _starts_with_a_mark(self, file: DataFile) -> bool:
        mark = bytes_at(file.path, self.descriptor.padding["fileheader"], _MARK)
        return self.values in (int.from_bytes(mark, "big"), int.from_bytes(mark, "little"))

    def check_marks(self, path: Path, start: int) -> None:
        """A sequential map's record holds its header and trailer, or its values alone."""
        if not self.mark:
            return
        word = np.dtype(self.descriptor.byte_order + "u4")
        header = self.descriptor.padding["xyheader"]
        for at, length in ((start - header, self.map - 2 * _MARK), (start, self.values)):
            mark = np.frombuffer(bytes_at(path, at - _MARK, _MARK), word)
            if mark[0] == length:
                return
            if mark.byteswap()[0] == length:
                raise FormatError(f"The records of {path} are in the other byte order. {self._fix}")
        raise FormatError(
            f"{path} has no FORTRAN record of {self.values:,} bytes at byte {start - _MARK:,}, as "
            f"OPTIONS sequential in {self.descriptor.path} says. Each map must be one record."
        )

    def check_byte_order(self, path: Path, start: int) -> None:
        """Descriptors often leave it to the machine, and outlive the machine."""
        dtype = self.descriptor.dtype
        if dtype.kind != "f":
            return
        count = min(self.values // dtype.itemsize, _SAMPLE)
        middle = start + (self.values // dtype.itemsize - count) // 2 * dtype.itemsize
        sample = np.frombuffer(bytes_at(path, middle, count * dtype.itemsize), dtype)
        as_stated, swapped = self._unusual(sample), self._unusual(sample.byteswap())
        if as_stated > _MOST_UNUSUAL and swapped < _MOST_UNUSUAL * as_stated:
            warn(f"The values of {path} make sense only in the other byte order. {self._fix}")

    def _unusual(self, sample: Array) -> float:
        """The share of the values, zeros aside, that no measurement is likely to have."""
        with np.errstate(invalid="ignore"):
            values = sample[sample != 0].astype(float)
            usual = (np.abs(values) > _USUAL_SIZES[0]) & (np.abs(values) < _USUAL_SIZES[1])
            usual |= np.isclose(values, self.descriptor.undef, atol=0) | np.isnan(values)
        return float(np.mean(~usual)) if len(values) else 0.0

    @property
    def _fix(self) -> str:
        other = "little_endian" if self.descriptor.byte_order == ">" else "big_endian"
        return f"Set OPTIONS {other} in {self.descriptor.path}."
