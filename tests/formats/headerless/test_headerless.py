import gzip
import json
import struct
import subprocess

import numpy as np
import pytest
import rasterio
from samples import ALL, numbered

import gridatlas as ga

GRID = ga.get("erbe-10")
VALUES = np.round(250 + 30 * np.sin(np.arange(648) / 20), 1).reshape(18, 36)


@pytest.fixture
def save(tmp_path):
    def write(content, name="fichier é 1.dat"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


def marked(records, mark=">i"):
    return b"".join(struct.pack(mark, len(r)) + r + struct.pack(mark, len(r)) for r in records)


@pytest.mark.parametrize("dtype", ["u1", "<i2", ">i2", ">u4", "<f4", ">f8"])
@pytest.mark.parametrize("packing", [bytes, gzip.compress])
def test_binary_of_any_type_with_a_header_and_records(save, dtype, packing):
    values = (np.arange(3 * 648) % 200).astype(dtype).reshape(3, 18, 36)
    field = ga.read(save(packing(b"HEADER\n" + values.tobytes())), GRID, dtype=dtype, header=7)
    assert np.array_equal(field.data, values)
    assert field.data.dtype.isnative


@pytest.mark.parametrize("mark", [">i", "<i", ">q"])
@pytest.mark.parametrize("records", [1, 18])
def test_fortran_markers_are_found_and_give_the_byte_order(save, mark, records):
    values = VALUES.astype(f"{mark[0]}f4")
    content = marked([part.tobytes() for part in np.split(values, records)], mark)
    assert np.array_equal(ga.read(save(content), GRID, dtype="real*4").data, values)
    with pytest.raises(ga.GridMismatchError, match="--header 28 skips"):
        ga.read(
            save(marked([b"a title of 20 bytes."], ">i") + marked([values.tobytes()])),
            GRID,
            dtype="f4",
        )


@pytest.mark.parametrize(
    "values", [VALUES.astype("f4"), VALUES.astype("i2"), (VALUES > 250).astype("i4"), VALUES * 1e-3]
)
def test_an_implausible_byte_order_gets_a_warning(save, values):
    assert np.array_equal(
        ga.read(save(values.tobytes()), GRID, dtype=values.dtype.name).data, values
    )
    swapped = save(values.byteswap().tobytes())
    with pytest.warns(ga.GridAtlasWarning, match="--byte-order big"):
        ga.read(swapped, GRID, dtype=values.dtype.name)
    assert np.array_equal(
        ga.read(swapped, GRID, dtype=values.dtype.name, byte_order="big").data, values
    )


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        (1000, {"dtype": "i2"}, "holds 1000 bytes, but erbe-10 needs 1296 bytes"),
        (
            2592,
            {},
            "4 records of uint8 or int8; or 2 records of int16 or uint16; or 1 record of float32",
        ),
        (1296, {"dtype": "f4"}, "1 record of int16"),
        (1296, {"dtype": "u1", "records": 1}, "2 records of uint8"),
        (648, {"dtype": "float"}, "float32"),
        (0, {}, "empty"),
    ],
)
def test_a_size_that_does_not_fit(save, size, options, message):
    with pytest.raises(ga.InputError, match=message):
        ga.read(save(bytes(size)), GRID, **options)


def test_fifteen_records_of_64_boxes_could_be_sixteen_of_60(save):
    path = save(bytes(15 * 64 * 4096))
    with pytest.raises(ga.GridMismatchError, match="--records"):
        ga.read(path, "3dneph-north", dtype="u1")
    assert ga.read(path, "3dneph-north", dtype="u1", records=16).masked().mask[0, 0, 0]


@pytest.mark.parametrize("file", ["x.bin", "x.bin.gz", "x.npy"])
@pytest.mark.parametrize(
    "name", ["nmc-octagon", "3dneph-south", "nimbus-erb", "sharad-north", "ncep-27"]
)
def test_back_to_the_archives_order(tmp_path, name, file):
    field = numbered(ALL[name])
    path = ga.write(field, tmp_path / file, dtype=">i4")
    back = ga.read(path, field.grid, dtype=None if file == "x.npy" else ">i4")
    assert np.array_equal(back.masked().compressed(), field.masked().compressed())
    if file == "x.bin":
        assert np.array_equal(np.fromfile(path, ">i4"), field.grid.pack(field.data))


def test_npy_maps_are_in_the_archives_order_unless_said(tmp_path):
    data = numbered(ALL["ncep-27"]).data
    np.save(path := tmp_path / "x.npy", np.asfortranarray(data))
    with pytest.warns(ga.GridAtlasWarning, match="--order top-down"):
        assert np.array_equal(ga.read(path, "ncep-27").data, data[::-1])
    assert np.array_equal(ga.read(path, "ncep-27", order="top-down").data, data)
    np.save(path, VALUES.T)
    with pytest.raises(ga.GridMismatchError, match="shape"):
        ga.read(path, GRID)
    np.save(path, VALUES.astype(object))
    with pytest.raises(ga.FormatError, match="object"):
        ga.read(path, GRID)


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        (300, {"dtype": "u1"}, "300"),
        (1.5, {"dtype": "i2"}, "1.5"),
        (np.nan, {"dtype": "i2"}, "NaN"),
        (1e300, {"dtype": "f4"}, "1e"),
        (7, {"nodata": 7}, "among"),
    ],
)
def test_a_conversion_that_would_change_a_value_is_refused(tmp_path, value, options, message):
    with pytest.raises(ga.InputError, match=message):
        ga.write(ga.Field(np.full((18, 36), value), GRID), tmp_path / "x.tif", **options)
    assert not list(tmp_path.iterdir())


def lines(separator=" ", spell="{:.1f}".format, width=36):
    return "".join(separator.join(map(spell, row)) + "\n" for row in VALUES.reshape(-1, width))


def comma(value):
    return f"{value:.1f}".replace(".", ",")


TEXTS = {
    "spaces": lines(),
    "commas": lines(", "),
    "tabs": lines("\t"),
    "trailing commas": lines(",").replace("\n", ",\n"),
    "quoted": lines(",", '"{:.1f}"'.format),
    "semicolons": lines(";", comma),
    "tabs and decimal commas": lines("\t", comma),
    "quoted decimal commas": lines(",", lambda value: f'"{comma(value)}"'),
    "title": "Température 1985\n12 3\n*****\nend of header\n\n" + lines() + "\n,,,\nThe end\n",
    "numeric header": "18 36\n" + lines(),
    "wrapped": lines(width=8),
    "one a line": lines(width=1),
    "fortran": lines("", lambda value: f"{value:14.6E}".replace("E", "D")),
    "ctrl-z": lines() + "\x1a",
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(
    ("encoding", "end"),
    [
        ("utf-8", "\n"),
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r\n"),
        ("utf-16-le", "\n"),
        ("cp1252", "\r"),
    ],
)
def test_text_as_people_save_it(save, name, encoding, end):
    assert np.array_equal(
        ga.read(save(TEXTS[name].replace("\n", end).encode(encoding)), GRID).data, VALUES
    )


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1.5 ***** 2.5 NaN", {}, [1.5, np.nan, 2.5, np.nan]),
        ("1.5*****-2.5-3.5", {}, [1.5, np.nan, -2.5, -3.5]),
        ("1,,−3,4", {}, [1, np.nan, -3, 4]),
        ("3*0.5 0.1-100", {}, [0.5, 0.5, 0.5, 1e-101]),
        ("  1164165***", {"width": 3}, [1, 164, 165, np.nan]),
        ("1,500;2,5;3;4", {}, [1.5, 2.5, 3, 4]),
        ("1,500 2,250 3,125 4,000", {"decimal": ","}, [1.5, 2.25, 3.125, 4]),
        ("1 2 3 4", {"dtype": "f4"}, [1, 2, 3, 4]),
        ("1 0 0 1", {"dtype": "u1"}, [1, 0, 0, 1]),  # as binary, it would fit as two records
        ("1.5 2.5 3.5 4.5", {"dtype": "f4"}, [1.5, 2.5, 3.5, 4.5]),
    ],
)
def test_fortran_and_spreadsheet_numbers(save, text, options, expected):
    field = ga.read(save(text + "\n"), ga.BoxGrid([90, -90], 4), **options)
    assert np.array_equal(field.data[0], expected, equal_nan=True)


def test_packed_digits_and_titled_records(save):
    digits = np.arange(2 * 648).reshape(2, 18, 36) % 7
    text = "".join(
        f"Day {n}\n" + "".join("".join(map(str, row)) + "\n" for row in day)
        for n, day in enumerate(digits)
    )
    field = ga.read(save(text), GRID)
    assert (field.data.dtype, field.data.tolist()) == ("u1", digits.tolist())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines()[:-6], "647 values.*needs 648"),
        (lines().replace("\n", " oops\n", 3).replace(" oops", "", 2), "Line 3"),
        (lines().replace("251.5", "25.1.5"), "line 1: '25.1.5'"),
        (lines(width=18), "transposed"),
        (lines(spell=comma, width=1), "--decimal"),
        (lines(spell="1,{:.0f}".format), "--decimal"),
    ],
)
def test_doubtful_text_names_the_cause(save, text, message):
    with pytest.raises(ga.InputError, match=message):
        ga.read(save(text), GRID)


def test_an_esri_ascii_grid_keeps_its_own_georeferencing(save):
    path = save(
        "ncols 36\nnrows 18\nxllcorner -180\nyllcorner -90\ncellsize 10\n" + lines(), "x.asc"
    )
    assert np.allclose(ga.read(path, GRID).data, np.roll(VALUES, 18, 1))
    with pytest.raises(ga.GridMismatchError):
        ga.read(path, "erbe-5")


@pytest.mark.parametrize("name", ["ncep-27", "erbe-10", "sharad-north", "nesdis-north:size=20"])
def test_a_vrt_reads_the_file_in_place(save, program, name):
    grid = ALL.get(name) or ga.get(name)
    data = np.stack([numbered(grid).data, -numbered(grid).data]).astype(">i4")
    path = save(marked([record.tobytes() for record in grid.pack(data)]), "a <b> & c.dat")
    vrt = ga.write_vrt(path, grid, dtype="int32", nodata=-1)
    with rasterio.open(vrt) as file:
        assert np.array_equal(file.read(), data)
        assert file.transform == grid.transform
    assert np.array_equal(ga.read(vrt, grid).data, data)
    report = subprocess.run(
        [program("gdalinfo"), "-json", "-mm", vrt], capture_output=True, check=True
    )
    assert json.loads(report.stdout)["bands"][0]["computedMax"] == grid.size - 1


@pytest.mark.parametrize("name", ["nmc-octagon", "3dneph-north", "nimbus-erb", "goes-langley"])
def test_layouts_that_no_vrt_can_describe(save, name):
    with pytest.raises(ga.FormatError, match="convert"):
        ga.write_vrt(save(bytes(8)), name)
