"""Sizes past which a request is refused before any work is done. docs/input.md lists them."""

from typing import NamedTuple

from ..errors import LimitError


class Limit(NamedTuple):
    """The most of something that is allowed, and what to tell a user who asks for more."""

    most: int
    unit: str
    remedy: str

    def check(self, amount: float, subject: str) -> None:
        if amount > self.most:
            raise LimitError(
                f"{subject}: {amount:,.0f} {self.unit} is past the limit of {self.most:,}. "
                f"{self.remedy}"
            )


GRID_SIDE = Limit(2**22, "rows or columns", "Use larger cells or a smaller region.")
GAUSSIAN_ROWS = Limit(2**14, "rows", "Give the rows from a pole to the equator.")
OUTPUT_CELLS = Limit(2**31, "cells", "Use larger cells or a smaller region.")
ARRAY_BYTES = Limit(2**33, "bytes in memory", "Take one band or a smaller region at a time.")
WEIGHT_CELLS = Limit(2**27, "cells", "Use ga.regrid, which works in pieces, or a smaller region.")
POLYGONS = Limit(2**21, "polygons", "Ask for the cells in pieces, as `gridatlas footprints` does.")
VERTICES = Limit(2**22, "vertices", "Simplify the geometry.")
DRAWN_VERTICES = Limit(2**25, "vertices", "Use a larger tolerance, or fewer cells at a time.")
NESTING = Limit(32, "levels of nesting", "Flatten it.")
LABEL_BYTES = Limit(2**18, "bytes", "Check that this is the label or definition, not the data.")
TEXT_BYTES = Limit(2**28, "bytes of text", "Split the file, or use a binary format.")
LINE_LENGTH = Limit(2**20, "characters on one line", "Check that this is a table.")
DECOMPRESSED_BYTES = Limit(2**30, "decompressed bytes", "Decompress the file first.")
EXPANSION = Limit(500, "times its compressed size", "Decompress the file first.")
VOLUME_BYTES = Limit(2**42, "bytes", "Check the label's axes.")
