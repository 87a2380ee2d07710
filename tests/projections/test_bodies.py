"""Grids on the Moon and the other bodies."""

import pytest
import shapely

import gridatlas as ga
from gridatlas.projections._figure import bodies


@pytest.mark.parametrize("name", [name for name in bodies() if name != "earth"])
def test_a_body_is_the_one_in_proj(name):
    grid = ga.get("lonlat", res=30, body=name)
    assert grid.body == name
    assert grid.crs.name.lower().startswith(f"{name} (2015)")
    assert grid.crs.ellipsoid.semi_minor_metre == bodies()[name]["radius"]


@pytest.mark.parametrize(
    ("one", "other"), [("ariel", "umbriel"), ("rhea", "oberon"), ("mercury", "callisto")]
)
def test_bodies_of_like_size_are_kept_apart(one, other):
    with pytest.raises(ga.BodyMismatchError, match=f"{one.title()}.*{other.title()}"):
        ga.Regridder(ga.get("lonlat", res=30, body=one), ga.get("lonlat", res=30, body=other))


@pytest.mark.parametrize(("name", "radius"), [("mercury", 2439400), ("ceres", 470000)])
def test_a_missions_sphere_is_on_its_body(name, radius):
    grid = ga.get("lonlat", res=30, body=name)
    assert grid.query(shapely.Point(-170, 80), crs=f"+proj=longlat +R={radius}").tolist() == [0]
