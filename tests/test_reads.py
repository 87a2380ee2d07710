"""How much lazy fields read. Reads are counted, so that nothing here depends on a clock."""

import pickle
from collections import Counter

import numpy as np
import pytest
import rasterio
from samples import Counted

import gridatlas as ga
from gridatlas.core._blocks import key_of, size_of
from gridatlas.core._sources import Job
from gridatlas.errors import FormatError

GRID = ga.get("lonlat:res=0.25")
VALUES = np.random.default_rng(0).integers(0, 100, (6, *GRID.shape)).astype("f4")
FIELD = ga.Field(VALUES, GRID, name="v")
CHUNKS = {
    "maps": (1, 720, 1440),
    "strips": (1, 16, 1440),
    "squares": (1, 256, 256),
    "deep": (6, 90, 180),
}
REGIONS = [(-170, -60, 20, 70), (0, 0, 170, 80)]
pytestmark = pytest.mark.usefixtures("cli")  # for its empty folder


@pytest.fixture
def file_reads(monkeypatch):
    """Counts of the files opened, of the values read, and of the reads of each stored chunk."""
    counts, read, open_file = Counter(), Job.read, Job._open

    def counted_read(job, source, block):
        counts["values"] += size_of(block)
        counts.update(key_of(chunk) for chunk in source.tiling.chunks(block))
        return read(job, source, block)

    def counted_open(job, source):
        counts["opened"] += 1
        return open_file(job, source)

    monkeypatch.setattr(Job, "read", counted_read)
    monkeypatch.setattr(Job, "_open", counted_open)
    return counts


def lazily_from(kind):
    """`FIELD`, through a file."""
    if kind == "strips":
        shape = {"count": 6, "height": 720, "width": 1440, "dtype": "float32", "compress": "lzw"}
        with rasterio.open("in.tif", "w", crs=GRID.crs, transform=GRID.transform, **shape) as file:
            file.write(VALUES)
        return ga.read("in.tif", lazy=True)
    if kind == "bin":
        VALUES.tofile("in.bin")
        return ga.read("in.bin", GRID, dtype="<f4", records=6, lazy=True)
    return ga.read(ga.write(FIELD, f"in.{kind}"), lazy=True)


JOBS = {
    "stats": ga.stats,
    "regions": lambda field: ga.stats_by_region(field, REGIONS),
    "zonal": ga.zonal_mean,
    "sample": lambda field: field.sample(np.arange(-179, 180), np.arange(-179, 180) / 2.1),
    **{
        f"{method} to {name}": lambda field, target=target, method=method: ga.regrid(
            field, target, method
        ).load()
        for method in ("nearest", "bilinear", "conservative", "majority")
        for name, target in (("lon/lat", "lonlat:res=1.5"), ("polar", "nsidc-north-25km"))
        if name == "lon/lat" or method in ("nearest", "bilinear")
    },
    "tif": lambda field: ga.write(field, "out.tif"),
    "nc": lambda field: ga.write(field, "out.nc"),
    "bin": lambda field: ga.write(field, "out.bin"),
    "npy": lambda field: ga.write(field, "out.npy"),
}


@pytest.mark.parametrize("chunk", CHUNKS)
@pytest.mark.parametrize("job", JOBS)
def test_a_job_reads_each_chunk_once(job, chunk):
    source = Counted(VALUES, CHUNKS[chunk])
    JOBS[job](FIELD.replace(data=source))
    assert source.reads_of_each_chunk().max() == 1
    assert max(map(size_of, source.reads)) <= VALUES.size / 2


@pytest.mark.parametrize("kind", ["strips", "tif", "nc", "bin"])
def test_a_job_opens_its_file_once_and_reads_it_once(kind, file_reads):
    field = lazily_from(kind)
    file_reads.clear()
    np.testing.assert_allclose(ga.stats(field).mean, ga.stats(FIELD).mean)
    assert (file_reads.pop("opened"), file_reads.pop("values")) == (1, VALUES.size)
    assert set(file_reads.values()) == {1}


@pytest.mark.parametrize("kind", ["tif", "nc", "bin"])
def test_one_band_is_read_alone(kind, file_reads):
    field = lazily_from(kind)
    file_reads.clear()
    np.testing.assert_array_equal(field.band(3).load().data, VALUES[2])
    assert file_reads["values"] == GRID.size


@pytest.mark.parametrize("kind", ["tif", "nc", "bin"])
def test_describing_and_pickling_read_nothing(kind, file_reads):
    field = lazily_from(kind).replace(scale=2).physical().window(10, 20, 109, 219)
    file_reads.clear()
    assert field.data.nbytes == 6 * 100 * 200 * 4
    copy = pickle.loads(pickle.dumps(field))
    assert not file_reads
    np.testing.assert_array_equal(copy.data[1], 2 * VALUES[1, 20:220, 10:110])


def test_a_stride_skips_the_chunks_between():
    source = Counted(VALUES, CHUNKS["maps"])
    np.testing.assert_array_equal(source[::-3, 5, [7, 2]], VALUES[::-3, 5, [7, 2]])
    assert source.reads_of_each_chunk().tolist() == [0, 0, 1, 0, 0, 1]


@pytest.mark.parametrize("kind", ["tif", "nc", "bin"])
def test_a_replaced_or_lost_file_is_named(kind, tmp_path):
    field, path = lazily_from(kind), tmp_path / f"in.{kind}"
    ga.write(FIELD.band(1), path, overwrite=True)
    with pytest.raises(FormatError, match=f"in.{kind} has changed since it was opened"):
        ga.stats(field)
    path.unlink()
    with pytest.raises(FormatError, match="can no longer be found"):
        field.load()
