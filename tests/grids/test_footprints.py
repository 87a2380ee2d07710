import numpy as np
import pytest
import shapely
from pytest import approx
from samples import ALL, CATALOGUE, OWN, SMALL, apply, proj, random_points, some_cells, surface

import gridatlas as ga


def geod_area(grid, shape):
    """pyproj's edges are geodesics, so ours are first cut short."""
    return grid.crs.get_geod().geometry_area_perimeter(shapely.segmentize(shape, 0.02))[0]


def assert_rfc_7946(shapes):
    assert shapely.is_valid(shapes).all()
    assert not shapely.is_empty(shapes).any()
    assert shapely.is_ccw(shapely.get_exterior_ring(shapely.get_parts(shapes))).all()
    assert (np.abs(shapely.bounds(shapes)) <= [180, 90, 180, 90]).all()


@pytest.mark.parametrize("name", ALL)
def test_footprints_are_valid_and_hold_their_centres(name):
    grid = ALL[name]
    cells = some_cells(grid, 3000)
    shapes, valid = grid.footprint(cells), grid.is_valid(cells)
    assert shapely.is_missing(shapes[~valid]).all()
    assert_rfc_7946(shapes[valid])
    assert shapely.intersects_xy(shapes[valid], *grid.center(cells[valid])).all()
    assert_rfc_7946(np.array([grid.outline()]))


@pytest.mark.parametrize("name", ALL)
def test_areas_agree_with_geod(name):
    grid = ALL[name]
    cells = some_cells(grid, 25)
    cells = cells[grid.is_valid(cells)]
    areas = grid.area(cells)
    measured = [
        geod_area(grid, shape)
        for shape in grid.footprint(cells, tolerance=np.sqrt(areas.max()) * 2e-6 + 1e-3)
    ]
    assert measured == approx(areas, abs=2e-4 * areas.max())


@pytest.mark.parametrize(
    "names",
    [
        "erbe-2.5",
        "nimbus-erb",
        "isccp-2.5",
        "lonlat",
        "poles-centred",
        "ease2",
        "sinusoidal",
        "3dneph-north 3dneph-south",
        "nesdis-north nesdis-south",
    ],
)
def test_areas_add_up_to_the_globe(names):
    grids = [ALL[name] for name in names.split()]
    assert sum(grid.area().sum() for grid in grids) == approx(surface(grids[0].crs), rel=1e-9)


@pytest.mark.parametrize("name", SMALL)
def test_a_point_lies_in_its_cells_footprint_and_in_the_outline(name):
    grid = SMALL[name]
    lon, lat = random_points(20_000)
    cells = grid.locate(lon, lat)
    shapes = grid.footprint(tolerance=10).ravel()[cells[cells >= 0]]
    assert shapely.dwithin(shapes, shapely.points(lon, lat)[cells >= 0], 1e-3).all()
    assert (shapely.contains_xy(grid.outline(tolerance=10), lon, lat) != (cells >= 0)).sum() <= 1


@pytest.mark.parametrize("side", ["north", "south"])
@pytest.mark.parametrize(
    ("center", "widths"), [((8.5, 8.5), [360]), ((8.5, 8), [180] * 2), ((8, 8), [90] * 4)]
)
def test_the_pole_inside_a_cell_on_its_edge_and_on_its_corner(side, center, widths):
    grid = ga.get(f"nesdis-{side}", size=16, scale=200, center_i=center[0], center_j=center[1])
    pole = 90 if side == "north" else -90
    along = shapely.length(grid.footprint() & shapely.LineString([(-180, pole), (180, pole)]))
    assert along[along > 0] == approx(widths)


@pytest.mark.parametrize("tolerance", [1, 100, 5000])
def test_edges_stay_within_the_tolerance(tolerance):
    grid = ga.get("nmc-octagon")
    for cell in grid.cell(i=[24, 25, 24, 10, 40], j=[26, 26, 28, 20, 33]):
        lon, lat = shapely.get_coordinates(
            shapely.segmentize(grid.footprint(cell, tolerance=tolerance), 0.01)
        ).T
        real = (np.abs(lon) < 180) & (lat < 90)
        drawn = shapely.points(*proj(grid).transform(lon[real], lat[real]))
        scale = (1 + np.sin(np.radians(60))) / (1 + np.sin(np.radians(lat[real])))
        worst = (shapely.distance(drawn, grid.footprint(cell, crs=grid.crs).boundary) / scale).max()
        assert tolerance / 50 < worst < tolerance


def test_cells_end_at_the_equator_and_at_the_rim():
    assert ga.get("3dneph-north").outline().equals(shapely.box(-180, 0, 180, 90))
    assert ga.get("nesdis-south").outline().equals(shapely.box(-180, -90, 180, 0))
    grid = ga.get("3dneph-north")
    assert grid.footprint(grid.locate(0, 0)).bounds[1] == 0
    corner = ga.get("modis-north:h=0,v=0")
    assert corner.footprint(corner.locate(-135, -89.99)).bounds[1] == -90
    assert OWN["ease2"].outline().equals(shapely.box(-180, -90, 180, 90))


@pytest.mark.parametrize("name", ["modis-north:h=0,v=0", "modis-south:h=18,v=20"])
def test_even_slivers_on_the_rim_have_footprints(name):
    grid = ga.get(name)
    cells = grid.query((-180, -90, 180, -88) if "north" in name else (-180, 88, 180, 90))
    assert len(cells) > 400
    assert_rfc_7946(grid.footprint(cells))


def test_stepped_outlines():
    steps = [
        shapely.box(w, s * a, e, s * b)
        for w, e, a, b in ((-121.5, -31.5, 0, 18), (-130, -30, 18, 36), (-138, -18, 36, 45))
        for s in (1, -1)
    ]
    assert ga.get("goes-langley").outline().equals(shapely.union_all(steps))
    octagon = ga.get("nmc-octagon")
    assert octagon.outline(crs=octagon.crs).area == approx(1977 * 381e3**2)
    for grid in (octagon, *(ga.get("3dneph-north", box=box) for box in (2, 28, 37, 40))):
        assert geod_area(grid, grid.outline(tolerance=1)) == approx(grid.area().sum(), rel=1e-5)


@pytest.mark.parametrize("name", ["modis-north", "modis-south"])
def test_the_outlines_of_all_modis_tiles_tile_the_whole(name):
    grid = ga.get(name)
    first = grid.address(0)["v"]
    outlines = np.array(
        [ga.get(name, h=h, v=v + first).outline(tolerance=50) for h in range(19) for v in range(19)]
    )
    assert_rfc_7946(outlines)
    assert shapely.area(outlines).sum() == approx(grid.outline(tolerance=50).area, rel=1e-5)
    assert geod_area(grid, outlines[9 * 19 + 9]) == approx((951 * 1002.701) ** 2, rel=2e-4)


def test_footprints_in_other_systems():
    grid = ga.get("nmc-octagon")
    assert grid.footprint(1198, crs=grid.crs).equals(shapely.box(-190500, -190500, 190500, 190500))
    for source in (grid, ga.get("erbe-10"), ga.get("3dneph-north")):
        cells = source.locate([0, 180, 185, 20], [90, 80, 45, 20])
        shapes = source.footprint(cells, crs="+proj=laea +lat_0=90 +R=6371200", tolerance=1)
        assert shapely.is_valid(shapes).all()
        assert (shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON).all()
        assert shapely.area(shapes) == approx(source.area(cells), rel=2e-4)
    cap = ga.get("3dneph-north").outline(crs="+proj=laea +lat_0=90 +R=6371000")
    assert (cap.geom_type, len(cap.interiors), cap.area) == (
        "Polygon",
        0,
        approx(2 * np.pi * 6371e3**2, rel=1e-4),
    )
    with pytest.raises(ga.GeometryError, match="cannot show"):
        ga.get("erbe-10").footprint(647, crs=grid.crs)
    with pytest.raises(ga.BodyMismatchError):
        CATALOGUE["sharad-north"].footprint(0, crs="EPSG:4326")


def test_a_rotated_cell_in_its_own_system():
    grid = OWN["rotated"]
    corners = np.transpose(apply(grid.transform, np.array([0, 1, 1, 0]), np.array([0, 0, 1, 1])))
    assert grid.footprint(0, crs=grid.crs).equals(shapely.Polygon(corners))


def test_too_many_polygons_are_refused():
    with pytest.raises(ga.LimitError, match="326,488,761"):
        ga.get("modis-north").footprint()
