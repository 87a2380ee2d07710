"""Where a GrADS variable's maps are: in which file of a template, and at which byte."""

import math
import re
from datetime import timedelta
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....core._arrays import Array
from ....core._files import as_path, is_file
from ....core._notices import warn
from ....errors import FileAccessError, FormatError
from ._descriptor import Descriptor
from ._entries import MONTHS, Member

_CODE = re.compile(r"%(e|fdhn|fhn|fn2|tm[1-6]|i?[a-z][0-9c]|.{0,2})")
_MARK = 4  # bytes before and after a FORTRAN sequential record, which hold its length
_SAMPLE = 2**14  # values that are read to check the byte order
_USUAL_SIZES = (1e-20, 1e20)  # half of all floats, but nearly all measurements
_MOST_UNUSUAL = 0.1  # of a sample; in the wrong byte order, about half are unusual


class DataFile(NamedTuple):
    path: Path
    members: range
    steps: range


def data_files(descriptor: Descriptor) -> list[DataFile]:
    """Whether they exist or not."""
    dset, steps = descriptor.dset, range(len(descriptor.times.minutes))
    members = descriptor.members or [Member("", steps)]
    is_template = "template" in descriptor.options and "%" in dset.text
    if is_template and ("%e" in dset.text or len(members) == 1):
        named = [
            (name, range(number, number + 1), held)
            for number, member in enumerate(members)
            for name, held in _names_of(descriptor, member)
        ]
    elif is_template or any(member.steps != steps for member in members):
        raise dset.error(
            "an ensemble whose members differ in their times, or are split over time, needs files "
            "for each member: a template with %e."
        )
    else:
        named = [(dset.after(1), range(len(members)), steps)]
    return [DataFile(_located(descriptor, name), who, when) for name, who, when in named]


def _located(descriptor: Descriptor, name: str) -> Path:
    """Without ^, GrADS looks in the working folder, which as a rule was the descriptor's own."""
    beside = descriptor.path.absolute().parent / name.removeprefix("^")
    if name.startswith("^"):
        return beside
    here = as_path(name).absolute()
    if not is_file(here):
        return beside
    if is_file(beside) and not here.samefile(beside):
        raise descriptor.dset.error(
            f"this may mean {here} or {beside}. Write ^ before the name for the second."
        )
    return here


def _names_of(descriptor: Descriptor, member: Member) -> list[tuple[str, range]]:
    """Each file's name, and the run of times that it holds."""
    found = []
    for name, run in groupby(member.steps, lambda step: _name_at(descriptor, member, step)):
        steps = list(run)
        found.append((name, range(steps[0], steps[-1] + 1)))
    return found


def _name_at(descriptor: Descriptor, member: Member, step: int) -> str:
    name = descriptor.dset.after(1)
    if "%ch" in name:
        name = name.replace("%ch", _substitute(descriptor, step))
    date, initial = descriptor.times.date(step), descriptor.times.date(member.steps[0])

    def filled(match: re.Match[str]) -> str:
        code = match[1]
        if code == "e" and descriptor.members:
            return member.name
        if index := re.fullmatch(r"t(m?)([1-6])", code):
            return str(step if index[1] else step + 1).zfill(int(index[2]))
        if code.startswith("f"):
            parts = _forecast_parts((date - initial) // timedelta(minutes=1))
        else:
            parts = _date_parts(initial if code.startswith("i") else date)
        if code.removeprefix("i") not in parts:
            raise descriptor.dset.error(f"the template code %{code} is not supported here.")
        return parts[code.removeprefix("i")]

    return _CODE.sub(filled, name)


def _substitute(descriptor: Descriptor, step: int) -> str:
    for line in descriptor.substitutions:
        if line.whole(1, "the first time", 1) <= step + 1 <= line.whole(2, "the last time", 1):
            return line.word(3, "the text")
    raise descriptor.dset.error(f"no CHSUB gives %ch for time {step + 1}.")


def _date_parts(date: Any) -> dict[str, str]:
    return {
        "x1": f"{date.year // 10 % 10}",
        "x3": f"{date.year // 10:03}",
        "y2": f"{date.year % 100:02}",
        "y4": f"{date.year:04}",
        "m1": f"{date.month}",
        "m2": f"{date.month:02}",
        "mc": MONTHS[date.month - 1],
        "d1": f"{date.day}",
        "d2": f"{date.day:02}",
        "h1": f"{date.hour}",
        "h2": f"{date.hour:02}",
        "h3": f"{date.hour:03}",
        "n2": f"{date.minute:02}",
        "j3": f"{date.dayofyr:03}",
    }


def _forecast_parts(minutes: int) -> dict[str, str]:
    hours, minute = divmod(minutes, 60)
    return {
        "f2": f"{hours:02}",
        "f3": f"{hours:03}",
        "fn2": f"{minutes:02}",
        "fhn": f"{hours:02}{minute:02}",
        "fdhn": f"{hours // 24:02}{hours % 24:02}{minute:02}",
    }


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
