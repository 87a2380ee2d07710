"""The edges of decoding: the ends of a valid range, marks of another type, and what is a code."""

import numpy as np
import pytest
import xarray as xr
from archives import write_hdfeos
from files import netcdf
from numpy.testing import assert_allclose

import gridatlas as ga
import gridatlas.accessor

NAN = np.nan
SIGNED = np.uint8([10, 200, 255]).view("i1")
LAND = {"flag_values": np.uint8([254]), "flag_meanings": "land"}
# The stored values, their attributes, and what they mean.
KINDS = {
    "a packed range that starts above zero": (
        np.uint16([7499, 7500, 9000]),
        {"scale_factor": 0.02, "valid_range": np.uint16([7500, 65000])},
        [NAN, 150, 180],
    ),
    "the ends of a range of packed floats": (
        np.float32([-36864, 36864, 36865]),
        {"scale_factor": np.float32(0.1), "valid_range": np.float32([-36864, 36864])},
        [-3686.4, 3686.4, NAN],
    ),
    "the ends of a range in double precision": (
        np.float64([0.1, 0.7, 0.71]),
        {"valid_range": [0.1, 0.7]},
        [0.1, 0.7, NAN],
    ),
    "a physical range wider than the type": (
        np.uint8([15, 20, 200]),
        {"scale_factor": 0.5, "valid_range": [10.0, 500.0]},
        [NAN, 10, 100],
    ),
    "whole numbers as text are a stored range": (
        np.int16([50, 100, 101]),
        {"scale_factor": 0.01, "valid_range": "0, 100"},
        [0.5, 1, NAN],
    ),
    "unsigned by a range of 0 to -1": (SIGNED, {"valid_range": np.int8([0, -1])}, [10, 200, 255]),
    "unsigned by its range, and packed": (
        SIGNED,
        {"scale_factor": 0.5, "valid_range": np.int16([0, 254])},
        [5, 100, NAN],
    ),
    "a fraction marks no integer": (
        np.int32([0, 1, 2]),
        {"missing_value": np.float32(0.5)},
        [0, 1, 2],
    ),
    "a mark too large for the type does not wrap round": (
        np.int16([5, 1, 2]),
        {"missing_value": np.int32(2**16 + 5)},
        [5, 1, 2],
    ),
    "a key narrows a range that holds its codes": (
        np.uint8([40, 150, 250]),
        {"Key": "0-100=snow, 250=cloud", "valid_range": np.uint8([0, 254])},
        [40, NAN, NAN],
    ),
}


def meant(field):
    return field.physical().masked().astype(float).filled(NAN)


def written(folder, values, attrs):
    """A file of any shape, with cells of a tenth of a degree."""
    y = np.arange(values.shape[-2])[::-1] / 10, {"units": "degrees_north"}
    x = np.arange(values.shape[-1]) / 10, {"units": "degrees_east"}
    return netcdf(folder / "a.nc", values, attrs, y, x, ("band", "lat", "lon")[-values.ndim :])


@pytest.mark.parametrize("kind", KINDS)
def test_values_at_the_edges(kind, tmp_path):
    stored, attrs, right = KINDS[kind]
    path = written(tmp_path, np.stack([stored, stored]), attrs)
    assert_allclose(meant(ga.read(path)), [right, right], rtol=1e-6)


@pytest.mark.parametrize("kind", list(KINDS)[:5])
def test_a_range_means_the_same_after_xarray_has_unpacked(kind, tmp_path):
    stored, attrs, right = KINDS[kind]
    array = xr.load_dataset(written(tmp_path, np.stack([stored, stored]), attrs)).v
    assert_allclose(meant(array.gridatlas.to_field()), [right, right], rtol=1e-6)


def test_a_range_holds_while_most_values_are_inside_it(tmp_path):
    values = np.arange(100.0).reshape(10, 10)
    field = ga.read(written(tmp_path, values, {"valid_range": [0.0, 54.0]}))
    assert_allclose(meant(field), np.where(values <= 54, values, NAN))


@pytest.mark.parametrize(
    ("shape", "measured"),
    [((2, 20), np.s_[0]), ((2, 2, 20), np.s_[1, 0]), ((520, 520), np.s_[260, 250:270])],
    ids=["small", "in a later band", "amid a large map"],
)
def test_many_unnamed_values_are_measurements_and_the_code_is_none(tmp_path, shape, measured):
    values = np.full(shape, 254, "u1")
    values[measured] = np.arange(20)
    field = ga.read(written(tmp_path, values, LAND))
    assert_allclose(meant(field), np.where(values == 254, NAN, values))


def test_a_code_at_the_low_end_keeps_its_name(tmp_path):
    attrs = {"units": "mm", "flag_values": np.uint8([0]), "flag_meanings": "water"}
    field = ga.read(written(tmp_path, np.uint8([[0, 1], [2, 3]]), attrs))
    assert (field.valid_range, field.classes) == ((1, 255), {0: "water"})


def test_a_fractional_code_lends_its_name_to_no_measurement(tmp_path):
    attrs = {"units": "mm", "flag_values": np.float32([-0.5]), "flag_meanings": "trace"}
    field = ga.read(written(tmp_path, np.float32([[0, -0.5], [2, 3]]), attrs))
    assert not field.classes
    assert_allclose(meant(field), [[0, NAN], [2, 3]])


def test_a_class_map_keeps_its_classes_through_xarray(tmp_path):
    attrs = {"flag_values": np.uint8([1, 2]), "flag_meanings": "sea ice", "_FillValue": np.uint8(9)}
    array = xr.load_dataset(written(tmp_path, np.uint8([[1, 2], [9, 1]]), attrs)).v
    assert array.gridatlas.to_field().classes == {1: "sea", 2: "ice"}


@pytest.mark.parametrize("patterns", [{}, {"flag_values": np.uint8([1, 4])}])
def test_the_masks_of_a_bit_field_are_not_classes(tmp_path, patterns):
    values = np.uint8([[1, 3], [12, 5]])
    attrs = {"flag_masks": np.uint8([3, 12]), "flag_meanings": "cloud aerosol", **patterns}
    field = ga.read(written(tmp_path, values, attrs))
    assert not field.classes
    assert_allclose(meant(field), values)


def test_hdf4_takes_each_bands_offset_off_before_it_scales(tmp_path):
    corners = {"UpperLeftPointMtrs": "DEFAULT", "LowerRightMtrs": "DEFAULT"}
    fields = {"T": (("Band", "YDim", "XDim"), np.full((2, 2, 3), 100, "i2"))}
    grid = {"XDim": 3, "YDim": 2, "Projection": "GCTP_GEO", **corners, "fields": fields}
    attrs = {"scale_factor": [0.5, 2.0], "add_offset": [10.0, 40.0]}
    path = write_hdfeos(tmp_path / "a.hdf", {"g": grid}, 4, attrs, "MOD08_D3")
    assert_allclose(meant(ga.read(path))[:, 0, 0], [0.5 * (100 - 10), 2 * (100 - 40)])


def test_integers_that_never_use_the_default_fill_have_no_nodata(tmp_path):
    assert ga.read(written(tmp_path, np.int16([[1, 2], [3, 4]]), {})).nodata is None


def side_by_side(tmp_path, *tiles):
    """Files of 1 × 2 cells along the equator, each from its values and its field's attributes."""
    paths = []
    for n, (values, attributes) in enumerate(tiles):
        grid = ga.RasterGrid("EPSG:4326", (1, 0, 2 * n, 0, -1, 1), (1, 2))
        field = ga.Field(np.array([values], "u1"), grid, **attributes)
        paths.append(ga.write(field, tmp_path / f"{n}.tif"))
    return paths


def as_mosaic(paths):
    return ga.read(paths)


def as_list(paths):
    target = ga.RasterGrid("EPSG:4326", (1, 0, 0, 0, -1, 1), (1, 4))
    return ga.regrid([ga.read(path) for path in paths], target)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("join", [as_mosaic, as_list])
class TestTilesThatDifferInMeaning:
    def test_each_keeps_its_own_valid_values(self, join, order, tmp_path):
        tiles = ([50, 150], {"valid_range": (0, 100)}), ([200, 252], {"valid_range": (0, 250)})
        joined = join(side_by_side(tmp_path, *tiles)[::order])
        np.testing.assert_equal(joined.physical().data, [[50, np.nan, 200, np.nan]])
        assert joined.data[0, 3] == 252

    def test_legends_are_merged(self, join, order, tmp_path):
        tiles = ([1, 1], {"classes": {1: "forest"}}), ([2, 2], {"classes": {2: "water"}})
        joined = join(side_by_side(tmp_path, *tiles)[::order])
        assert [joined.classes[code] for code in joined.data[0]] == ["forest"] * 2 + ["water"] * 2

    def test_one_code_with_two_names_is_refused(self, join, order, tmp_path):
        tiles = ([1, 1], {"classes": {1: "forest"}}), ([1, 1], {"classes": {1: "water"}})
        with pytest.raises(ga.GridMismatchError, match="the code 1 is"):
            join(side_by_side(tmp_path, *tiles)[::order])

    def test_a_named_code_among_the_others_measurements_is_refused(self, join, order, tmp_path):
        ice = [50, 120], {"valid_range": (0, 100), "classes": {120: "land"}}
        with pytest.raises(ga.GridMismatchError, match="has codes where"):
            join(side_by_side(tmp_path, ice, ([120, 9], {"valid_range": (0, 250)}))[::order])

    def test_differing_palettes_get_a_warning(self, join, order, tmp_path):
        tiles = [([1, 1], {"colors": {1: color}}) for color in ((0, 0, 255), (0, 255, 0))]
        with pytest.warns(ga.GridAtlasWarning, match="palettes"):
            join(side_by_side(tmp_path, *tiles)[::order])


def test_floats_keep_their_valid_range_through_xarray():
    field = ga.Field(np.array([[1, 120, 1]], "f4"), ga.BoxGrid([-90, 90], 3), valid_range=(0, 100))
    assert ga.Field.from_xarray(field.to_xarray()).valid_range == (0, 100)
