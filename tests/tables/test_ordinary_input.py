"""Tables of points as people keep them, code pages, formulas, and files that are never lost."""

import csv
import errno
import gzip
import io
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest

import gridatlas as ga
from gridatlas.core._compression import LimitedOutput
from gridatlas.core._notices import install
from gridatlas.tables._csv import CsvWriter

FINE = "lonlat:res=0.01"
ERBE = "--grid", "erbe-10", "--dtype", ">f4"


def rows(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))


@pytest.mark.parametrize(
    "text",
    [
        "lat,NS,lon,EW\n45.505,S,105.255,W",
        "N/S,lat,E/W,lon\nsouth,45.505,west,105.255",
        "lat,lon,lat_dir,lon_dir\n45.505,-105.255,s,w",
        "lat,a,lon,b\n45.505,S,105.255,W",
        "lat_deg,lat_min,lon_deg,lon_min\n-45,30.3,-105,15.3",
        "lat;min;sec;hem;lon;min;sec;hem\n45;30;18,0;S;105;15;18;W",
        '"LatD", "LatM", "LatS", "NS", "LonD", "LonM", "LonS", "EW"\n'
        '45, 30, 18, "S", 105, 15, 18, "W"',
        "LATDEG LATMIN LONDEG LONMIN\n-45 30.3 -105 15.3",
        "lat,lat_min,lat_max,lon,lon_min,lon_max\n-45.505,-46,-45,-105.255,-106,-105",
        "name,lon,lat\n-,-,-\nA,-105.255,-45.505",
        "lon,lat,t\n[deg W],[deg S],[K]\n,,Avg\n105.255,45.505,3",
        '# lon, lat of "stations\nlon,lat\n# one, "two\n-105.255,-45.505\n#1,2\n% end',
        "name,lon,lat\n#7,-105.255,-45.505",
        'name,lon,lat\n"two\n# lines",-105.255,-45.505',
        f"name,lon,lat\n{'x' * 500_000},-105.255,-45.505",
    ],
    ids=range(15),
)
def test_one_point_in_many_spellings(cli, text):
    result = cli("locate", FINE, "--points", "-", stdin=text + "\n")
    (row,) = rows(result)
    assert (float(row["center_lon"]), float(row["center_lat"])) == pytest.approx(
        (-105.255, -45.505)
    )
    assert not result.stderr


def test_minus_zero_degrees_keeps_its_sign(cli):
    text = "lon_deg,lon_min,lat_deg,lat_min\n-0,7.5,51,30.3\n"
    (row,) = rows(cli("locate", FINE, "--points", "-", stdin=text))
    assert float(row["center_lon"]) == pytest.approx(-0.125)


def test_letters_beside_one_coordinate_are_only_warned_of(cli):
    result = cli("locate", "erbe-10", "--points", "-", stdin="lat,lon,wind\n45,105,W\n")
    assert float(rows(result)[0]["center_lon"]) == 105
    assert "'wind'" in result.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,NS,lon,EW\n-45,N,1,E\n", "contradicts"),
        ("lat,NS,lon,EW\n45,N,1,E\n45,X,1,E\n", "line 3: 'X' is no hemisphere"),
        ("lat,lat_min,lon,lon_min\n45,60,1,0\n", "under 60"),
        ("lon,lat\n1,2\n#REF!,2\n", "line 3"),
        ("lon,lat\n-999,-999\n", "--nodata"),
    ],
)
def test_parts_that_make_no_angle(cli, text, message):
    cli("locate", "erbe-10", "--points", "-", stdin=text, fails=message)


def test_coordinates_equal_to_nodata(cli):
    text = "lon,lat,v\n-999,-999,1\n5,-999,2\n-999,5,2\n5,5,3\n"
    (row,) = rows(cli("bin", "-", "--grid", "erbe-10", "--nodata", -999, stdin=text))
    assert (row["count"], row["mean"]) == ("1", "3")
    located = rows(cli("locate", "erbe-10", "--points", "-", "--nodata", -999, stdin=text))
    assert [row["center_lon"] for row in located] == ["", "", "", "5"]
    kansas = cli("bin", "-", "--grid", "erbe-10", "--nodata", -99, stdin="lon,lat,v\n-99,38,1\n")
    assert len(rows(kansas)) == 1
    assert "taken as a coordinate" in kansas.stderr


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Москва", "cp1251"),
        ("Wrocław", "cp1250"),
        ("Αθήνα", "cp1253"),
        ("東京", "shift_jis"),
        ("北京", "gbk"),
        ("Zürich", "cp850"),
        ("Zürich", "mac-roman"),
    ],
)
def test_other_code_pages(cli, name, encoding):
    Path("p.csv").write_text(f"name,lon,lat\n{name},1,2\n", encoding)
    assert "--encoding" in cli("locate", "erbe-10", "--points", "p.csv").stderr
    named = cli("locate", "erbe-10", "--points", "p.csv", "--encoding", encoding)
    assert (rows(named)[0]["name"], named.stderr) == (name, "")


@pytest.mark.parametrize("name", ["São Conceição", "Þórshöfn", "l’Haÿ-les-Roses", "5 m³s ±2°C"])
def test_windows_1252_needs_no_word(cli, name):
    result = cli(
        "locate", "erbe-10", "--points", "-", stdin=f"n,lon,lat\n{name},1,2\n".encode("cp1252")
    )
    assert (rows(result)[0]["n"], result.stderr) == (name, "")


def test_a_wrong_encoding_is_reported(cli):
    words, text = ("locate", "erbe-10", "--points", "-", "--encoding"), "n,lon,lat\nÅre,1,2\n"
    cli(*words, "base64", stdin=text, fails="Unknown encoding")
    cli(*words, "utf-8", stdin=text.encode("cp1252"), fails="0xc5")
    assert "looks like UTF-8" in cli(*words, "cp1251", stdin=text.encode()).stderr
    assert rows(cli(*words, "cp1251", stdin=text.encode("utf-8-sig")))[0]["n"] == "Åre"


def test_encoding_in_the_library(tmp_path):
    path = tmp_path / "t.txt"
    path.write_text("lon lat снег\n5 5 1\n15 5 2\n5 15 3\n15 15 4\n", "cp1251")
    assert ga.read(path, encoding="cp1251").name == "снег"
    with pytest.warns(ga.GridAtlasWarning, match="another code page"):
        ga.read(path)


def test_formulas_are_defused_and_numbers_are_not(cli):
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "-1+cmd|' /C calc'!A0"]
    harmless = ["-105", "+4.5e-3", "-1,5", "-100°30'15\"", "-1:30", "-", "a=b", "-5%", ""]
    stream = io.StringIO()
    CsvWriter(stream).writerow(formulas + harmless)
    assert next(csv.reader([stream.getvalue()])) == [f"'{text}" for text in formulas] + harmless

    words, text = ("locate", "erbe-10", "--points", "-"), "=a,lon,lat\n=b,-1,2\n"
    assert rows(cli(*words, stdin=text))[0]["'=a"] == "'=b"
    assert rows(cli(*words, "--allow-formulas", stdin=text))[0]["=a"] == "=b"


def test_what_lies_behind_a_vrt_is_never_replaced(cli, program):
    np.arange(648, dtype=">f4").tofile("a.bin")
    before = Path("a.bin").read_bytes()
    cli("vrt", "a.bin", *ERBE)
    subprocess.run([program("gdalbuildvrt"), "-q", "outer.vrt", "a.bin.vrt"], check=True)
    for vrt in ("a.bin.vrt", "outer.vrt"):
        cli("convert", vrt, "a.bin", "--overwrite", fails="is an input")
        with pytest.raises(ga.OutputExistsError, match="is an input"):
            ga.write(ga.read(vrt), "a.bin", overwrite=True)
    shutil.copy("a.bin", "b.bin")
    cli("convert", "b.bin", "a.bin", *ERBE, "--to", "outer.vrt", "--overwrite", fails="is an input")
    assert Path("a.bin").read_bytes() == before


def test_a_sidecar_is_never_replaced(cli):
    Path("a.asc").write_text("ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n")
    Path("a.prj").write_text(ga.get("erbe-10").crs.to_wkt("WKT1_ESRI"))
    cli("stats", "a.asc", "-o", "a.prj", "--overwrite", fails="a.prj")
    assert str(Path("a.prj").absolute()) in ga.read("a.asc").paths


def test_a_full_disk_is_a_failed_write(cli, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("p.csv").write_text("lon,lat\n1,2\n")
    Path("a.gz").write_bytes(gzip.compress(bytes(648)))
    monkeypatch.setattr(CsvWriter, "writerow", fail)
    monkeypatch.setattr(LimitedOutput, "write", fail)
    cli("locate", "erbe-10", "--points", "p.csv", "-o", "o.csv", fails="Cannot write o.csv")
    cli("info", "a.gz", "--grid", "erbe-10", fails="Cannot write a temporary copy")


def test_the_remedy_for_an_extra_names_its_packages():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    for extra, needs in project["optional-dependencies"].items():
        if extra not in ("all", "test", "dev", "docs"):
            named = install(extra).partition("pip install ")[2].replace('"', "").split()
            assert set(named) == {re.split("[<>=]", need)[0] for need in needs}
