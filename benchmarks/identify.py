"""How often `identify` is right, on files generated for each grid of the catalogue.

    python -m benchmarks.identify [SEED [LARGEST [SMALLEST]]]

The land is GLOBE at 1 km, twelve times finer than the built-in mask. It needs
`pip install global-land-mask`. docs/identify.md gives the method.
"""

import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import gridatlas as ga
from gridatlas.formats._storage import Storage
from gridatlas.formats.identify._records import grid_names

SEED = 2
LARGEST = 2**25  # cells; generating the larger grids takes far longer than identifying them
SAME_PLACE = 0.1  # cells
# For each kind of field: its types, and with each the mark for missing cells.
KINDS = {
    "mask": [("u1", 0), ("i2", 0), ("i4", 0), ("f4", 0)],
    "temperature": [("u1", 0), ("i2", -9999), ("f4", -9999), ("f8", np.nan)],
    "ocean only": [("u1", 255), ("i2", -32768), ("f4", np.nan), ("f4", 1e20)],
    "land only": [("u1", 0), ("i2", -9999), ("f4", -999)],
    "terrain": [("i2", -32768), ("f4", -9999)],
}
HEADERS = (0, 0, 0, 0, 12, 80, 128, 300, 512, 1001, 2880)


@dataclass
class Case:
    grid: ga.Grid
    kind: str
    dtype: np.dtype
    header: int
    records: int
    order: str
    values: np.ndarray


@dataclass
class Outcome:
    case: Case
    is_right: bool
    is_sure: bool
    seconds: float


def weather(lon: np.ndarray, lat: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Six random waves through space, from 1 to 12 across the grid, with a variance near 1."""
    lon, lat = np.radians(lon, dtype="f4"), np.radians(lat, dtype="f4")
    xyz = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)
    extent = np.ptp(xyz.reshape(-1, 3)[::7], axis=0).max()
    total = np.zeros(lon.shape, "f4")
    for waves in (1, 2, 3, 5, 8, 12):
        direction = rng.normal(size=3)
        direction *= 2 * np.pi * waves / extent / np.linalg.norm(direction)
        total += np.sin(xyz @ direction.astype("f4") + rng.uniform(0, 7)) / waves**0.5
    return total


def field(
    kind: str, lon: np.ndarray, lat: np.ndarray, land: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Floats, with NaN where there are no data."""
    if kind == "mask":
        return (land ^ (rng.random(land.shape, "f4") < 0.01)).astype("f4")
    noise = 0.5 * rng.standard_normal(land.shape, "f4")
    values = (
        300 - 45 * np.sin(np.radians(lat, dtype="f4")) ** 2 + 4 * weather(lon, lat, rng) + noise
    )
    if kind == "temperature":
        return values + rng.choice([-1, 1]) * rng.uniform(3, 8) * land
    if kind == "terrain":
        return values
    return np.where(land == (kind == "ocean only"), np.nan, values)


def as_stored(maps: np.ndarray, grid: ga.Grid, order: str) -> np.ndarray:
    """Each map as a flat record, in a file's order."""
    if order == "archive":
        return grid.pack(maps)
    rows = maps if order == "top-down" else maps[..., ::-1, :]
    return rows.reshape(*maps.shape[:-2], -1)


def generate(name: str, seed: int) -> Case:
    from global_land_mask import globe

    grid, rng = ga.get(name), np.random.default_rng([seed, zlib.crc32(name.encode())])
    lon, lat = grid.center()
    is_valid = np.isfinite(lat)
    lon, lat = np.where(is_valid, lon, 0), np.where(is_valid, lat, 0)
    kind = str(rng.choice(list(KINDS)[:4])) if grid.body == "earth" else "terrain"
    code, mark = KINDS[kind][rng.integers(len(KINDS[kind]))]
    dtype = np.dtype(rng.choice(["<", ">"]) + code)
    records = int(rng.choice([1, 1, 2, 12])) if grid.size < 2**17 else 1
    land = globe.is_land(lat, lon)
    maps = np.stack([field(kind, lon, lat, land, rng) for _ in range(records)])
    if kind != "mask" and dtype.kind != "f":
        maps = np.rint((maps - 220) * 2 if dtype.itemsize == 1 else (maps - 273.15) * 100)
    maps = np.where(is_valid & ~np.isnan(maps), maps, mark).astype(dtype)
    order = "archive"
    if len(grid.shape) == 2 and rng.random() < 0.3:
        order = "top-down" if Storage(grid).layout == "bottom-up" else "bottom-up"
    values = np.ascontiguousarray(as_stored(maps, grid, order), dtype)
    return Case(grid, kind, dtype, int(rng.choice(HEADERS)), records, order, values)


def write(case: Case, path: Path) -> None:
    """Of the files without a header, those with two records get FORTRAN's markers."""
    marker = b""
    if case.records == 2 and not case.header:
        marker = np.array(case.values[0].nbytes, f"{case.dtype.str[0]}i4").tobytes()
    with path.open("wb") as stream:
        stream.write((b"Archive tape 7, file 12. " * 120)[: case.header])
        for record in case.values:
            stream.write(marker + record.tobytes() + marker)


def places(grid: ga.Grid, order: str) -> np.ndarray:
    """Unit vectors to the cells of some 500 stored values."""
    cells = as_stored(np.arange(grid.size).reshape(grid.shape), grid, order)
    lon, lat = np.radians(grid.center(cells[:: len(cells) // 499 + 1]))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def is_right(case: Case, answer: ga.Candidate) -> bool:
    """Whether the answer gives the same numbers in the same places."""
    grid, dtype = ga.get(answer.grid), np.dtype(answer.dtype)
    stated = answer.header, answer.records, dtype.itemsize, grid.body
    if stated != (case.header, case.records, case.dtype.itemsize, case.grid.body):
        return False
    if not np.array_equal(case.values.view(dtype), case.values, equal_nan=True):
        return False
    ours, theirs = places(case.grid, case.order), places(grid, answer.order)
    if ours.shape != theirs.shape:
        return False
    metres = np.linalg.norm(ours - theirs, axis=0) * grid.crs.ellipsoid.semi_major_metre
    cell = np.sqrt(np.nanmedian(case.grid.area(np.arange(0, case.grid.size, 101))))
    return bool(np.nanquantile(metres, 0.95) < SAME_PLACE * cell)


def outcomes(seed: int, largest: int, smallest: int) -> Iterator[Outcome]:
    for name in grid_names():
        if not smallest < ga.get(name).size <= largest:
            continue
        case = generate(name, seed)
        with tempfile.TemporaryDirectory() as folder:
            write(case, path := Path(folder, "mystery.bin"))
            start = time.perf_counter()
            answers = ga.identify(path)
            seconds = time.perf_counter() - start
        right = bool(answers) and is_right(case, answers[0])
        if not right:
            truth = name, case.kind, str(case.dtype), case.header, case.records, case.order
            given = [(a.grid, a.dtype, a.header, a.records, a.order, a.doubt) for a in answers[:1]]
            print(f"Wrong: {truth} taken for {given}", file=sys.stderr, flush=True)
        case.values = case.values[:0].copy()
        yield Outcome(case, right, bool(answers) and not answers[0].doubt, seconds)


def identify() -> Iterator[tuple[str, float, str]]:
    found = list(outcomes(SEED, LARGEST, 0))
    wrong = 100 * np.mean([not each.is_right for each in found])
    yield f"identify: wrong first answers, of {len(found)} files", wrong, "%"
    yield "identify: the slowest of those", max(each.seconds for each in found), " s"


def main(seed: int = SEED, largest: int = LARGEST, smallest: int = 0) -> None:
    found = list(outcomes(seed, largest, smallest))
    groups = {kind: [each for each in found if each.case.kind == kind] for kind in KINDS}
    print("| field | files | first answer right | given without doubt | of those, wrong |")
    print("| --- " * 5 + "|")
    for kind, group in {**groups, "all": found}.items():
        right, sure = sum(each.is_right for each in group), [e for e in group if e.is_sure]
        share, wrong = right / max(len(group), 1), sum(not each.is_right for each in sure)
        print(f"| {kind} | {len(group)} | {right} ({share:.1%}) | {len(sure)} | {wrong} |")
    seconds = [each.seconds for each in found]
    print(f"\nThe catalogue offers {len(grid_names())} grids.")
    print(f"Seconds for a file: median {np.median(seconds):.2f}, most {max(seconds):.2f}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
