"""Given the wrong half of a pair of files, the error names the other."""

import re

import numpy as np
import pytest
import rasterio

import gridatlas as ga
from gridatlas.errors import FormatError, InputError


def write_raster(path, driver, **options):
    profile = {"width": 4, "height": 3, "count": 1, "dtype": "uint8", "crs": "EPSG:4326"}
    transform = rasterio.Affine(1, 0, 10, 0, -1, 50)
    with rasterio.open(path, "w", driver, transform=transform, **profile, **options) as raster:
        raster.write(np.arange(12, dtype="u1").reshape(1, 3, 4))


@pytest.mark.parametrize(
    ("driver", "options", "right", "wrong"),
    [
        ("ENVI", {}, "a.img", "a.hdr"),
        ("ENVI", {"suffix": "add"}, "a.dat", "a.dat.hdr"),
        ("ENVI", {}, "a", "a.hdr"),
        ("EHdr", {}, "a.bil", "a.hdr"),
        ("EHdr", {}, "a.bil", "a.prj"),
        ("GTiff", {"tfw": "yes"}, "a.tif", "a.tfw"),
        ("PNG", {}, "a.png", "a.png.aux.xml"),
        ("RST", {}, "a.rst", "a.rdc"),
        ("SAGA", {}, "a.sdat", "a.sgrd"),
        ("ERS", {}, "a.ers", "a"),
        ("RRASTER", {}, "a.grd", "a.gri"),
        ("ISIS3", {"data_location": "external"}, "a.lbl", "a.cub"),
    ],
)
def test_the_other_half_is_named(tmp_path, driver, options, right, wrong):
    write_raster(tmp_path / right, driver, **options)
    with pytest.raises(FormatError, match=re.escape(f"Give {tmp_path / right} instead")):
        ga.read(tmp_path / wrong)


def test_a_side_file_alone(tmp_path):
    (tmp_path / "a.hdr").write_text("ENVI\nsamples = 4\n")
    with pytest.raises(FormatError, match="none of the same name"):
        ga.read(tmp_path / "a.hdr", "lonlat:res=90")


def test_only_files_that_a_descriptor_names_are_sent_to_it(tmp_path):
    (tmp_path / "run.ctl").write_text("DSET ^t_%y4%mc.dat\n")
    for name in ("t_1999jan.dat", "t_mask.dat"):
        (tmp_path / name).write_bytes(bytes(range(8)))
    with pytest.raises(FormatError, match=r"run\.ctl"):
        ga.read(tmp_path / "t_1999jan.dat")
    with pytest.raises(InputError) as caught:
        ga.read(tmp_path / "t_mask.dat")
    assert "run.ctl" not in str(caught.value)
    assert ga.read(tmp_path / "t_1999jan.dat", "lonlat:res=90", dtype="u1").data.sum() == 28


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("LDEM_4.IMG", "LDEM_4.LBL"),
        ("isis3_detached.cub", "isis3_detached.lbl"),
        ("test9_20130102.dat", "test9.ctl"),
    ],
)
def test_real_pairs(data, cli, wrong, right):
    cli("convert", data / "archive" / wrong, "out.tif", fails=right)
