"""Which files a descriptor names, and which members and times each of them holds."""

import re
from datetime import timedelta
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from ....core._files import as_path, is_file
from ._descriptor import Descriptor
from ._dimensions import MONTHS, Member

_CODE = re.compile(r"%(e|fdhn|fhn|fn2|tm[1-6]|i?[a-z][0-9c]|.{0,2})")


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
