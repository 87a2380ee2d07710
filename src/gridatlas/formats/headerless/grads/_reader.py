"""A descriptor's variables, as lazy arrays over its data files."""

import re
from itertools import product
from typing import Any

import numpy as np

from ....core._arrays import Array
from ....core._blocks import Block, contiguous_chunk, shape_of
from ....core._files import is_file, note_inputs
from ....core._notices import listing, warn
from ....core._sources import BlockSource, FileVersion, stored_tiling
from ....errors import MissingFileError
from ....projections._figure import bodies
from ..._source import Evidence, Request, Source, Stored
from ...decoding._packing import held_by
from ._descriptor import Descriptor, GradsVariable, read_descriptor
from ._records import DataFile, Records, bytes_at, data_files

_NEAR_UNDEF = 1e-5  # of UNDEF, which is often typed with fewer digits than the stored value has
_MOST_NAMED = 3  # files in one message


class GradsSource(Source):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._descriptor = read_descriptor(request.path)

    def names(self) -> list[str]:
        return [variable.name for variable in self._descriptor.variables]

    def stored(self, variable: str | None) -> Stored:
        descriptor = self._descriptor
        number = self.request.pick(variable, self.names())
        chosen, named = descriptor.variables[number], data_files(descriptor)
        maps = _GradsMaps(descriptor, number, _present(descriptor, named))
        note_inputs(file.path for file in maps.files)
        axes = {
            "member": np.array([member.name for member in descriptor.members]),
            "time": descriptor.times.axis(),
            "level": descriptor.levels[: chosen.levels],
        }
        axes = {name: values for name, values in axes.items() if len(values)}
        axis_attrs = {"time": descriptor.times.attrs, "level": descriptor.attributes_of("lev")}
        sphere = bodies()["earth"]["sphere"]
        return Stored(
            chosen.name,
            maps,
            {**_attributes(descriptor, chosen), **maps.fill_attribute()},
            Evidence(crs=sphere, crs_is_guess=True, y=descriptor.y, x=descriptor.x),
            axes=axes,
            axis_attrs={name: each for name, each in axis_attrs.items() if each and name in axes},
            paths=[str(file.path.absolute()) for file in maps.files],
        )


def _attributes(descriptor: Descriptor, variable: GradsVariable) -> dict[str, str]:
    """By custom, a description ends with its units in square brackets."""
    found = {"long_name": variable.description, "title": descriptor.title}
    if split := re.fullmatch(r"(.*)\[([^\[\]]*)\]", variable.description):
        found |= {"long_name": split[1].strip(), "units": split[2].strip()}
    found |= descriptor.attributes_of(variable.name)
    return {key: value for key, value in found.items() if value}


def _listing(files: list[DataFile]) -> str:
    return listing([file.path for file in files], _MOST_NAMED)


def _present(descriptor: Descriptor, named: list[DataFile]) -> list[DataFile]:
    present = [file for file in named if is_file(file.path)]
    if not present:
        raise MissingFileError(
            f"The data of {descriptor.path} are missing: {_listing(named)}. "
            + _remedy(descriptor, named[0])
        )
    if len(present) < len(named):
        warn(
            f"Of the {len(named)} data files of {descriptor.path}, these are missing, and their "
            f"times are nodata: {_listing([file for file in named if not is_file(file.path)])}."
        )
    return present


def _remedy(descriptor: Descriptor, file: DataFile) -> str:
    if "%" in file.path.name and "template" not in descriptor.options:
        return "Add OPTIONS template."
    if is_file(f"{file.path}.gz"):
        return f"Unpack {file.path.name}.gz first."
    if is_file(descriptor.path.with_name(file.path.name)):
        return f"{file.path.name} lies beside the descriptor: in DSET, write ^ for the folder."
    return "Put them there, or correct DSET."


class _GradsMaps(BlockSource):
    """One variable's maps, by member, time and level."""

    def __init__(self, descriptor: Descriptor, variable: int, files: list[DataFile]) -> None:
        self.files, self._descriptor, self._variable = files, descriptor, variable
        self._records = Records(descriptor)
        self._check_files()
        members, steps = max(len(descriptor.members), 1), len(descriptor.times.minutes)
        self._file_numbers = np.full((members, steps), -1)
        for number, file in enumerate(files):
            self._file_numbers[np.ix_(file.members, file.steps)] = number
        dtype = descriptor.dtype.newbyteorder("=")
        self._marks = held_by(np.array([descriptor.undef]), dtype)
        if not self._marks and (self._file_numbers < 0).any():  # the gaps need a mark
            dtype, self._marks = np.result_type(dtype, np.float32), [np.nan]
        levels = descriptor.variables[variable].levels
        self._lengths = len(descriptor.members), steps, levels  # 0 for an axis that it lacks
        lead, shape = [length for length in self._lengths if length], self._records.shape
        super().__init__(
            dtype, stored_tiling((*lead, *shape), (1,) * len(lead) + contiguous_chunk(shape))
        )
        self._versions = [FileVersion(file.path) for file in files]

    def _check_files(self) -> None:
        records, first = self._records, self.files[0]
        if longer := [file for file in self.files if records.surplus(file)]:
            warn(
                f"There are more maps than {self._descriptor.path} describes in "
                f"{_listing(longer)}. The first of each are read: check TDEF and VARS."
            )
        start = records.start(first, first.members[0], first.steps[0], self._variable, 0)
        records.check_marks(first.path, start)
        records.check_byte_order(first.path, start)

    def fill_attribute(self) -> dict[str, Any]:
        return {"_FillValue": np.array(self._marks[0], self.dtype)[()]} if self._marks else {}

    def read(self, block: Block) -> Array:
        *lead, rows, columns = block
        asked = iter(lead)
        spans = [range(length)[next(asked)] if length else range(1) for length in self._lengths]
        values = np.empty(shape_of(block), self.dtype)
        maps = values.reshape(-1, *values.shape[-2:])
        for target, (member, step, level) in zip(maps, product(*spans), strict=True):
            if (number := self._file_numbers[member, step]) < 0:
                target[...] = self._marks[0]
                continue
            self._versions[number].check()
            target[...] = self._rows(self.files[number], member, step, level, rows)[:, columns]
            if self._descriptor.dtype.kind == "f" and self._marks:
                undef = self._marks[0]
                with np.errstate(invalid="ignore", over="ignore"):
                    target[np.abs(target - undef) <= abs(undef) * _NEAR_UNDEF] = undef
        return values

    def _rows(self, file: DataFile, member: int, step: int, level: int, rows: slice) -> Array:
        start = self._records.start(file, member, step, self._variable, level)
        self._records.check_marks(file.path, start)
        dtype, width = self._descriptor.dtype, self._records.shape[1]
        row = width * dtype.itemsize
        content = bytes_at(file.path, start + rows.start * row, (rows.stop - rows.start) * row)
        return np.frombuffer(content, dtype).reshape(-1, width)
