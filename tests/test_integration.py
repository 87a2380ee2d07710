"""PROJ's init file, rio, imports and extras."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
from samples import CATALOGUE, numbered, proj

import gridatlas as ga
from gridatlas.catalog._exports import init_text, projected_grids, wkt_text

ROOT = Path(__file__).parents[1]
PROJECTED = [name for name, grid in CATALOGUE.items() if grid.crs.is_projected]


def test_the_exports_are_current():
    folder, grids = ROOT / "crs_defs", projected_grids()
    assert (folder / "proj" / "gridatlas").read_text() == init_text(grids), "run make exports"
    assert {path.stem for path in folder.glob("wkt/*")} == set(grids), "run make exports"
    # One command writes both, so a sample will do. PROJ's versions differ in layout, so WKT is
    # compared by meaning.
    for name in PROJECTED:
        stored = (folder / "wkt" / f"{name}.wkt").read_text()
        assert pyproj.CRS(stored) == pyproj.CRS(wkt_text(grids[name]))


@pytest.mark.filterwarnings("ignore:.*init=:FutureWarning")
@pytest.mark.parametrize("name", PROJECTED)
def test_init_names_work_in_pyproj(name):
    ga.register_proj()
    lat = -70 if name.endswith(("south", "28")) else 70
    assert pyproj.Proj(f"+init=gridatlas:{name}")(20, lat) == pytest.approx(
        proj(CATALOGUE[name]).transform(20, lat), abs=1e-6
    )


def test_gdalwarp_takes_init_names_and_equals_our_nearest(program, tmp_path):
    grid = ga.get("ncep-27")
    field = numbered(ga.RasterGrid("EPSG:4326", (1, 0, -180.123, 0, -1, 90.123), (181, 360)))
    ga.write(field, tmp_path / "in.tif")
    edge = str(32.5 * 381000)
    words = [
        "-t_srs",
        "+init=gridatlas:ncep-27",
        "-te",
        f"-{edge}",
        f"-{edge}",
        edge,
        edge,
        "-ts",
        "65",
        "65",
        "-et",
        "0",
    ]
    subprocess.run(
        [program("gdalwarp"), *words, "in.tif", "out.tif"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
        env={"PATH": os.environ["PATH"], "PROJ_DATA": f"/usr/share/proj:{ga.register_proj()}"},
    )
    with rasterio.open(tmp_path / "out.tif") as file:
        assert np.array_equal(file.read(1), ga.regrid(field, grid).data)


def loaded_by(code):
    script = f"import sys; {code}; print(*sys.modules)"
    return set(
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stdout.split()
    )


def test_heavy_libraries_load_only_when_needed():
    heavy = {"rasterio", "scipy", "xarray", "matplotlib", "shapely", "pyproj"}
    assert not heavy & loaded_by("import gridatlas as ga; ga.get('modis-north').locate(0, 80)")
    assert not (heavy | {"numpy"}) & loaded_by("import gridatlas.cli")  # all that rio loads


@pytest.mark.parametrize(
    "code",
    [
        "import xarray, gridatlas",
        "import gridatlas.accessor, xarray",
        "import xarray; xarray.backends.list_engines()",
        "import gridatlas as ga, xarray; ga.Field([[1]], ga.BoxGrid([0, 1], 1)).to_xarray()",
    ],
)
def test_ways_to_get_the_accessor(code):
    assert "gridatlas.accessor" in loaded_by(f"{code}; xarray.DataArray(1).gridatlas")


def test_the_rio_plugin():
    rio = Path(sys.executable).with_name("rio")
    result = subprocess.run(
        [rio, "gridatlas", "locate", "nimbus-erb", "-100", "40", "--json"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert '"box": 1660' in result.stdout


@pytest.mark.parametrize(
    ("module", "extra", "words"),
    [
        ("matplotlib", "plot", "plot erbe-10 x.png"),
        ("pyogrio.raw", "vector", "footprints erbe-10 x.gpkg"),
    ],
)
def test_a_missing_extra_gives_the_install_command(cli, monkeypatch, module, extra, words):
    monkeypatch.setitem(sys.modules, module, None)
    cli(*words.split(), fails=f"{extra} extra, run: pip install {module.split('.')[0]}")


def test_every_public_name_resolves_and_every_error_is_ours():
    assert all(getattr(ga, name).__doc__ for name in ga.__all__)
    errors = [getattr(ga, name) for name in ga.__all__ if name.endswith("Error")]
    assert all(issubclass(error, ga.GridAtlasError) for error in errors)
