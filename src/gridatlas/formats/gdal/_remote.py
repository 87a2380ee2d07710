"""A Cloud Optimized GeoTIFF on a server. GDAL reads it through fsspec, and not by itself."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import rasterio

from ...errors import GridAtlasError
from ..location._urls import fetching, open_by_ranges
from ._gdal import environment

_NAME = "remote.tif"  # for GDAL, whose messages must not show a URL's secrets


class RemoteTiff:
    """GDAL would lose the cause of a failed request, so that is kept here until `guard` ends."""

    def __init__(self, url: str) -> None:
        self.url = url
        self._failure: GridAtlasError | None = None

    def open(self) -> Any:
        with environment():
            return rasterio.open(_NAME, driver="GTiff", opener=self._open_file)

    @contextmanager
    def guard(self) -> Iterator[None]:
        try:
            yield
        finally:
            failure, self._failure = self._failure, None
            if failure:
                raise failure from None

    def _open_file(self, name: str, mode: str = "rb") -> Any:
        # GDAL also looks for side files, which the user has not named.
        file = self._attempt(open_by_ranges, None, self.url) if name == _NAME else None
        if file is None:
            raise FileNotFoundError(name)
        file.read = partial(self._attempt, file.read, b"")
        return file

    def _attempt(self, request: Callable[..., Any], otherwise: object, *arguments: object) -> Any:
        try:
            with fetching(self.url):
                return otherwise if self._failure else request(*arguments)
        except GridAtlasError as error:
            self._failure = error
            return otherwise
