"""The compiled kernel alone. `make test-sanitized` runs this file under the sanitizers."""

import ctypes
import os

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from gridatlas.core._compiled import kernel_library
from gridatlas.geometry._paths import Paths
from gridatlas.geometry._scan import Rows, cover
from gridatlas.regridding.overlaps import _kernel

pytestmark = pytest.mark.skipif(
    kernel_library() is None and not os.environ.get("CI"), reason="needs the compiled kernel"
)
TYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8", ">f4", ">i2", "?"]
WILD = [np.nan, np.inf, -np.inf, 1e300, -1e19, 2.0**63, 1e13]


def lattice(rng, shape, size, parts):
    """Corners of a turned and jittered lattice, with `parts` times as many lines as cells need."""
    row, col = np.indices([parts * n + 1 for n in shape]) / parts
    jitter = rng.uniform(-0.1, 0.1, (2, *row.shape)) / parts
    z = (col + jitter[0] + 1j * (row + jitter[1]) - 1 - 1j) * size * np.exp(1j * rng.uniform(0, 7))
    return np.stack([z.real, z.imag]) + rng.uniform(0, 8, (2, 1, 1))


def outlines_of(corners, parts):
    shape = [(n - 1) // parts for n in corners.shape[1:]]
    return _kernel.Outlines(corners[:, ::parts], corners[:, :, ::parts], np.ones(shape))


def plain_shares(corners, parts, rows, cols):
    """By the NumPy scan, the share of each source cell under each outline. A wild one has none."""
    outlines = outlines_of(corners, parts)
    shares = np.zeros((outlines.areas.size, rows * cols))
    source = Rows(np.arange(rows + 1.0), np.zeros(rows), np.ones(rows), np.full(rows, cols))
    for n, (j, i) in enumerate(np.ndindex(outlines.areas.shape)):
        c = corners[:, j * parts : (j + 1) * parts + 1, i * parts : (i + 1) * parts + 1]
        x, y = np.hstack([c[:, 0, :-1], c[:, :-1, -1], c[:, -1, :0:-1], c[:, ::-1, 0]])
        if (np.abs([x, y]) < 1e12).all():
            found = cover(Paths(x, y, np.zeros(len(x), int), np.zeros(1, int)), source, None)
            shares[n, found.row * cols + found.col] = found.share
            for row, start, stop in zip(
                found.run_row, found.run_start, found.run_stop, strict=True
            ):
                shares[n, row * cols + start : row * cols + stop] = 1
    return shares


@seed(23)
@settings(max_examples=150, deadline=None, database=None)
@given(
    number=st.integers(0, 10**6),
    source=st.tuples(st.integers(1, 12), st.integers(1, 12)),
    target=st.tuples(st.integers(1, 4), st.integers(1, 4)),
    size=st.sampled_from([0.2, 1, 3.3, 40, 1e4]),
    parts=st.integers(1, 3),
    dtype=st.sampled_from(TYPES),
    wild=st.lists(st.sampled_from(WILD), max_size=2),
)
def test_the_kernel_equals_the_plain_scan(number, source, target, size, parts, dtype, wild):
    rng = np.random.default_rng(number)
    corners = lattice(rng, target, size, parts)
    corners.flat[rng.integers(0, corners.size, len(wild))] = wild
    maps = rng.integers(0, 5, (2, *source)).astype(dtype)
    shares, values = plain_shares(corners, parts, *source), maps.reshape(2, 1, -1).astype(float)
    weights = shares * (values != 3)

    def scan(reduction):
        return _kernel.scan(maps, np.ones(source), 3, outlines_of(corners, parts), reduction)

    found, ours = scan(_kernel.SUMS), np.zeros((2, 2, len(shares)))
    ours[..., found.cells] = found.totals, found.shares
    np.testing.assert_allclose(ours, [(weights * values).sum(2), weights.sum(2)], atol=1e-6)
    assert found.covered == pytest.approx(shares.sum(), abs=1e-6)

    by_class = (weights[..., None] * (values[..., None] == np.arange(5))).sum(2)
    for reduction in (_kernel.CLASSES, _kernel.EVERY_VALUE):
        found, ours = scan(reduction), np.zeros(by_class.shape)
        at = found.indices // maps[0].size, found.cells, maps.take(found.indices).astype(int)
        np.add.at(ours, at, found.shares[0])
        np.testing.assert_allclose(ours, by_class, atol=1e-6)

    for reduction, sign in ((_kernel.LEAST, -1), (_kernel.GREATEST, 1)):
        found, ours = scan(reduction), np.full(weights.shape[:2], -9.0)
        at = found.indices // maps[0].size, found.cells
        ours[at] = sign * maps.take(found.indices).astype(float)
        np.testing.assert_array_equal(ours, np.where(weights > 1e-8, sign * values, -9).max(2))


def test_a_density_that_rises_evenly_is_followed_within_a_cell():
    """The integral of 100 + x from 1.2 to 2.5 is 132.405. Even cells would give 132.45."""
    corners = np.array(np.meshgrid([1.2, 2.5], [0.0, 1.0]))
    areas = 100.5 + np.arange(4.0)[None]
    found = _kernel.scan(np.ones((1, 1, 4)), areas, np.nan, outlines_of(corners, 1), _kernel.SUMS)
    assert found.covered == pytest.approx(132.405, abs=1e-3)


def test_more_votes_than_there_was_room_for_are_all_given():
    corners = np.array(np.meshgrid([0.0, 30, 0, 30, 0, 30], [0.0, 30]))  # five times over
    maps = np.arange(900).reshape(1, 30, 30)
    found = _kernel.scan(maps, np.ones((30, 30)), np.nan, outlines_of(corners, 1), _kernel.CLASSES)
    np.testing.assert_array_equal(found.indices, np.tile(np.arange(900), 5))


@pytest.mark.parametrize("spoiled", ["areas", "across", "down", "snap", "reduction", "empty"])
def test_arrays_that_do_not_fit_are_refused(spoiled):
    outlines = outlines_of(lattice(np.random.default_rng(0), (3, 3), 2, 2), 2)
    changes = {"across": outlines.across[:, 1:], "down": outlines.down[:, 1:], "snap": np.nan}
    outlines = outlines._replace(**{key: changes[key] for key in changes.keys() & {spoiled}})
    maps = np.ones((0 if spoiled == "empty" else 1, 6, 6))
    areas = np.ones((5 if spoiled == "areas" else 6, 6))
    with pytest.raises(ValueError, match="do not fit"):
        _kernel.scan(maps, areas, np.nan, outlines, 9 if spoiled == "reduction" else _kernel.SUMS)


def test_null_pointers_are_refused():
    scan, how = kernel_library().gridatlas_scan, ctypes.c_int64(0)
    empty = [ctypes.byref(each()) for each in (_kernel._Source, _kernel._Target, _kernel._Output)]
    assert scan(None, None, how, None) == _kernel._BAD_ARGUMENTS
    assert scan(*empty[:2], how, empty[2]) == _kernel._BAD_ARGUMENTS
