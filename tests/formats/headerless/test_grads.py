"""GrADS descriptors, against files written here value by value, and against CDO."""

import pickle
import struct
import subprocess

import netCDF4
import numpy as np
import pytest

import gridatlas as ga
from gridatlas.errors import FormatError, MissingFileError, OutputExistsError

ENTRIES = {
    "dset": "^d.dat",
    "undef": "-999",
    "xdef": "4 linear 10 2",
    "ydef": "3 linear -5 5",
    "zdef": "3 levels 1000 850\n 500",
    "tdef": "2 linear 06z28feb2000 1dy",
    "vars": "3\nps 0 99 surface pressure [hPa]\nt 3 99 temperature\nq 2 99 humidity\nendvars",
}
ONE_MAP = "1\na 0 99\nendvars"
MAPS = np.arange(2 * 6 * 3 * 4, dtype="<f4").reshape(2, 6, 3, 4)  # time, record, south-up rows


@pytest.fixture
def ctl(tmp_path):
    def write(content=MAPS, **changes):
        if content is not None:
            (tmp_path / "d.dat").write_bytes(bytes(content))
        entries = {key: text for key, text in {**ENTRIES, **changes}.items() if text is not None}
        (tmp_path / "d.ctl").write_text("".join(f"{k} {v}\n" for k, v in entries.items()))
        return tmp_path / "d.ctl"

    return write


def record(content):
    return struct.pack(">I", len(content)) + content + struct.pack(">I", len(content))


def days(field):
    return [str(time)[:16].replace(" ", "T") for time in field.axes["time"]]


def test_variables_have_their_own_levels(ctl):
    path = ctl()
    assert ga.variables(path) == ["ps", "t", "q"]
    ps, t, q = (ga.read(path, variable=name) for name in ("ps", "t", "q"))
    np.testing.assert_array_equal(ps.data, MAPS[:, 0, ::-1])
    np.testing.assert_array_equal(t.data, MAPS[:, 1:4, ::-1])
    np.testing.assert_array_equal(q.data, MAPS[:, 4:, ::-1])
    assert q.axes["level"].tolist() == [1000, 850]
    assert (ps.units, ps.attrs["long_name"]) == ("hPa", "surface pressure")
    assert ps.sample(9.1, -7.4).tolist() == [0, 72]
    assert ps.sample(16.9, 7.4).tolist() == [11, 83]


def test_reversed_rows_and_levels(ctl):
    q = ga.read(ctl(options="yrev zrev"), variable="q")
    np.testing.assert_array_equal(q.data, MAPS[:, [5, 4]])


@pytest.mark.parametrize("sequential", [False, True])
def test_headers_and_trailers(ctl, sequential):
    wrap = record if sequential else bytes
    content = b"F" * 7
    for time in MAPS.astype(">f4"):
        maps = [wrap(b"h" * 8 + each.tobytes() + b"e" * 4) for each in time]
        content += wrap(b"T" * 12) + b"".join(maps) + b"Z" * 16
    options = "big_endian sequential" if sequential else "byteswapped"
    sizes = {"fileheader": 7, "theader": 12, "xyheader": 8, "xytrailer": 4, "trailerbytes": 16}
    field = ga.read(ctl(content, options=options, **sizes), variable="q")
    np.testing.assert_array_equal(field.data, MAPS[:, 4:, ::-1])


@pytest.mark.parametrize(
    ("code", "dtype", "value"),
    [("1", "u1", 200), ("2", ">u2", 40000), ("2,-1", ">i2", -300), ("4", ">i4", -70000)],
)
def test_integers(ctl, code, dtype, value):
    content = np.array([value, 99] * 12, dtype)
    path = ctl(content, options="big_endian", undef=99, vars=f"1\na 0 -1,40,{code} x\nendvars")
    field = ga.read(path)
    assert field.data.dtype == content.dtype.newbyteorder("=")
    assert field.masked()[0, 0].tolist() == [value, None, value, None]


def test_all_times_of_one_variable_first(ctl):
    content = MAPS[:, :2].tobytes() + MAPS[:, 2:5].tobytes()
    path = ctl(content, vars="2\na 2 -1,20\nb 3 -1,20\nendvars")
    np.testing.assert_array_equal(ga.read(path, variable="b").data, MAPS[:, 2:5, ::-1])


def test_undef_typed_with_fewer_digits(ctl):
    content = np.array([9.96921e36, 1] * 12, "<f4")
    field = ga.read(ctl(content, undef="9.9692E+36", vars=ONE_MAP))
    assert field.masked()[0, 0].tolist() == [None, 1, None, 1]


@pytest.mark.parametrize(
    ("tdef", "options", "expected"),
    [
        ("23:30Z31dec99 45mn", None, ["1999-12-31T23:30", "2000-01-01T00:15"]),
        ("28FEB04 36HR", None, ["2004-02-28T00:00", "2004-02-29T12:00"]),
        ("28feb2004 1dy", "365_day_calendar", ["2004-02-28T00:00", "2004-03-01T00:00"]),
        ("15nov1950 3mo", None, ["1950-11-15T00:00", "1951-02-15T00:00"]),
        ("jan0001 10yr", None, ["0001-01-01T00:00", "0011-01-01T00:00"]),
    ],
)
def test_times_survive_netcdf(ctl, tmp_path, tdef, options, expected):
    field = ga.read(ctl(tdef=f"2 linear {tdef}", options=options), variable="t")
    assert days(field) == expected
    ga.write(field, tmp_path / "o.nc")
    assert days(ga.read(tmp_path / "o.nc")) == expected


def test_gaussian_latitudes(ctl):
    exact = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(94)[0]))
    listed = "94 levels\n" + "\n".join(f"{lat:.3f}" for lat in exact)
    for ydef in (listed, "94 GAUST62 1"):
        field = ga.read(ctl(np.zeros((2, 94, 4), "f4"), ydef=ydef, vars=ONE_MAP))
        np.testing.assert_allclose(field.grid.center()[1][::-1, 0], exact, atol=1e-9)
    # The documentation's example: the 15th latitude of R40 is 64.10°S.
    part = ga.read(ctl(np.zeros((2, 20, 4), "f4"), ydef="20 gausr40 15", vars=ONE_MAP))
    assert part.grid.center()[1].min() == pytest.approx(-64.10, abs=0.005)


@pytest.mark.parametrize(
    ("template", "names"),
    [
        ("%y4/%j3_%h2%n2", ["2000/059_0600", "2000/060_0600"]),
        ("%d1%mc%y2_%x3", ["28feb00_200", "29feb00_200"]),
        ("%iy4%im2%id2%ih2.f%f3", ["2000022806.f000", "2000022806.f024"]),
        ("%t2_%tm1_%fdhn", ["01_0_000000", "02_1_010000"]),
        ("%ch.bin", ["old.bin", "new2.bin"]),
    ],
)
def test_templates(ctl, tmp_path, template, names):
    for name, maps in zip(names, MAPS, strict=True):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        maps.tofile(tmp_path / name)
    path = ctl(None, dset=f"^{template}", options="template", chsub="1 1 old\nchsub 2 2 new%m1")
    np.testing.assert_array_equal(ga.read(path, variable="t").data, MAPS[:, 1:4, ::-1])


def test_a_missing_file_is_nodata_and_told(ctl, tmp_path):
    (tmp_path / "29").write_bytes(bytes(range(244, 256)))
    path = ctl(None, dset="^%d2", options="template", vars="1\na 0 -1,40,1\nendvars")
    with pytest.warns(ga.GridAtlasWarning, match="missing.*28"):
        field = ga.read(path)
    np.testing.assert_array_equal(field.sample(16, 5), [np.nan, 255])
    (tmp_path / "29").unlink()
    with pytest.raises(MissingFileError, match="28"):
        ga.read(path)


def test_ensembles(ctl, tmp_path):
    field = ga.read(ctl(np.stack([MAPS, -MAPS]), edef="2 names c\n p1"), variable="q")
    assert field.axes["member"].tolist() == ["c", "p1"]
    np.testing.assert_array_equal(field.data[1], -MAPS[:, 4:, ::-1])

    MAPS.tofile(tmp_path / "c")
    MAPS[0].tofile(tmp_path / "late")
    edef = "2\nc 2 06z28feb2000\nlate 1 06z29feb2000\nendedef"
    field = ga.read(ctl(dset="^%e", options="template", edef=edef), variable="ps")
    np.testing.assert_array_equal(field.sample(12, -5), [[1, 73], [np.nan, 1]])
    for name in ("o.nc", "o.tif"):
        ga.write(field, tmp_path / name)
        assert ga.read(tmp_path / name).axes["member"].tolist() == ["c", "late"]


def test_lazy_values_are_read_from_the_file_as_it_was(ctl, tmp_path):
    field = ga.read(ctl(), variable="t", lazy=True)
    both = field.data, pickle.loads(pickle.dumps(field.data))
    for data in both:
        np.testing.assert_array_equal(data[1, 1:, :2, 1:3], MAPS[1, 2:4, :0:-1, 1:3])
    (tmp_path / "d.dat").write_bytes(MAPS.tobytes() * 2)
    for data in both:
        with pytest.raises(FormatError, match=r"d\.dat has changed"):
            data[0]


def test_data_files_are_never_replaced(ctl, cli, tmp_path):
    field = ga.read(ctl(), variable="t")
    with pytest.raises(OutputExistsError, match="is an input"):
        ga.write(field, tmp_path / "d.dat", overwrite=True)
    cli("convert", "d.ctl", "d.dat", "--variable", "t", "--overwrite", fails="is an input")
    assert (tmp_path / "d.dat").read_bytes() == MAPS.tobytes()


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"pdef": "4 3 nps 2 2 -105 190.5"}, "PDEF"),
        ({"dtype": "grib2"}, "DTYPE grib2"),
        ({"unpack": "scale"}, "UNPACK"),
        ({"options": "cray_32bit_ieee"}, "cray_32bit_ieee"),
        ({"options": "yrevv"}, "Did you mean yrev"),
        ({"options": "big_endian little_endian"}, "two byte orders"),
        ({"rotate": "5"}, "keyword rotate"),
        ({"undef": None}, "no UNDEF"),
        ({"vars": "1\nt 0 -1,30\nendvars"}, "-1,30"),
        ({"vars": "2\nt 0 99\nb 0 -1,40,1\nendvars"}, "different types"),
        ({"vars": "1\nt 4 99\nendvars"}, "only 3 levels"),
        ({"vars": "2\nt 0 99\nendvars"}, "1 records follow"),
        ({"xdef": "4 linear 10 2,5"}, "line 3.*not a number"),
        ({"xdef": "4 levels 1 2 4 9"}, "unevenly"),
        ({"ydef": "3 levels 0,5 1,5 2,5"}, "6 values"),
        ({"ydef": "3 levels 0 1"}, "only 2 of 3"),
        ({"ydef": "3 linear 5 -5", "options": "yrev"}, "either end"),
        ({"tdef": "2 linear 31jan2000 1mo"}, "day 31"),
        ({"tdef": "2 linear 2000-01-01 1dy"}, "no GrADS date"),
        ({"tdef": "3 linear jan2000 1dy"}, "holds 2 times, not 3"),
        ({"xdef": "3 linear 10 2"}, "576 bytes.*describes 432"),
        ({"dset": "^%q7", "options": "template"}, "%q7"),
        ({"dset": "^%d2", "options": "template", "edef": "2 names a b"}, "%e"),
        ({"xdef": "4 linear 10"}, "is missing"),
        ({"xdef": "0 linear 10 2"}, "a whole number from 1"),
        ({"xdef": "9999999 linear 10 2"}, "the count is over"),
        ({"xdef": "4 curved 10 2"}, "mapping curved"),
        ({"ydef": "50 gausr15 1"}, "has only 40 latitudes"),
        ({"tdef": "2 levels 1 2"}, "Times are LINEAR"),
        ({"tdef": "2 linear jan2000 1day"}, "write the increment"),
        ({"tdef": "2 linear jan2000 999999yr"}, "further than dates"),
        ({"tdef": "2 linear 30feb2000 1dy"}, "the calendar has no"),
        ({"undef": "1\nundef 2"}, "has given"),
        ({"vars": "1\na 0 99"}, "ENDVARS is missing"),
        ({"vars": "2\na 0 99\na 0 99\nendvars"}, "two variables called a"),
        ({"edef": "2 names a b c"}, "3 names, not 2"),
        ({"edef": "1\none 2 jan1990\nendedef"}, "not among those of TDEF"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_name(ctl, changes, told):
    with pytest.raises(FormatError, match=told):
        ga.read(ctl(**changes), variable="t")


def test_the_files_own_evidence_is_heeded(ctl):
    records = b"".join(record(each.tobytes()) for each in MAPS.astype(">f4").reshape(12, -1))
    with pytest.raises(FormatError, match="add OPTIONS sequential"):
        ga.read(ctl(records), variable="t")
    with pytest.raises(FormatError, match="OPTIONS big_endian"):
        ga.read(ctl(records, options="sequential"), variable="t")
    with pytest.raises(FormatError, match="no FORTRAN record"):
        ga.read(ctl(bytes(len(records)), options="sequential"), variable="t")
    with pytest.warns(ga.GridAtlasWarning, match="OPTIONS big_endian"):
        ga.read(ctl(MAPS.astype(">f4").tobytes()), variable="t")
    with pytest.warns(ga.GridAtlasWarning, match="more maps"):
        ga.read(ctl(tdef="1 linear jan2000 1dy"), variable="t")


def test_text_as_windows_saves_it(ctl):
    path = ctl(**{"@": "t String units K", "*": "a comment"})
    path.write_text(path.read_text().replace("\n", " \r\n"), "utf-16")
    field = ga.read(path, variable="t")
    assert field.units == "K"
    np.testing.assert_array_equal(field.data, MAPS[:, 1:4, ::-1])


def same_as_cdo(cdo, path, name, folder):
    subprocess.run([cdo, "-s", "-f", "nc", "import_binary", path, folder / "cdo.nc"], check=True)
    field = ga.read(path, variable=name)
    with netCDF4.Dataset(folder / "cdo.nc") as theirs:
        lon, lat = np.meshgrid(theirs["lon"][:], theirs["lat"][:])
        np.testing.assert_array_equal(field.sample(lon, lat), theirs[name][:].filled(np.nan))
        dates = netCDF4.num2date(theirs["time"][:], theirs["time"].units)
        assert days(field) == [date.isoformat()[:16] for date in dates]


def test_against_cdo(ctl, program, tmp_path):
    maps = np.where(MAPS % 7 == 0, -999, MAPS).astype(">f4")
    for day, time in zip((28, 29), maps, strict=True):
        content = b"".join(record(each.tobytes()) for each in time)
        (tmp_path / f"d{day}.dat").write_bytes(b"F" * 8 + content)
    options = "template sequential yrev big_endian"
    path = ctl(None, dset="^d%d2.dat", options=options, fileheader=8)
    for name in ("ps", "t", "q"):
        same_as_cdo(program("cdo"), path, name, tmp_path)


def test_a_real_descriptor_against_cdo(data, program, tmp_path):
    same_as_cdo(program("cdo"), data / "archive" / "test9.ctl", "air2", tmp_path)


@pytest.mark.parametrize(
    ("times", "wanted"),
    [  # as GrADS 2.2 takes them
        ("1jan1 1mo", ["0001-01-01T00:00", "0001-02-01T00:00"]),
        ("1jan01 1mon", ["2001-01-01T00:00", "2001-02-01T00:00"]),
        ("1jan2000 6hrs", ["2000-01-01T00:00", "2000-01-01T06:00"]),
        ("1jan2000 1dy12hr", ["2000-01-01T00:00", "2000-01-02T12:00"]),
        ("1jan2000 1yr6mo", ["2000-01-01T00:00", "2001-07-01T00:00"]),
    ],
)
def test_spellings_of_times_that_grads_takes(ctl, times, wanted):
    assert days(ga.read(ctl(tdef=f"2 linear {times}"), variable="ps")) == wanted
