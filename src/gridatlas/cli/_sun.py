import click

from .. import sun
from ..core._files import input_files
from . import _shared
from ._printing import show
from ._shared import Command, angle

_FIELDS = ("zenith", "insolation", "daily-insolation")


@click.command(
    "sun",
    cls=Command,
    examples=["sun 1981-03-21T12:00 -75 40", "sun 1981-03-21T12:00 zenith.tif --to erbe-2.5"],
)
@click.argument(
    "time", help="In ISO 8601, such as 1981-03-21T12:00. It is in UT unless it has an offset."
)
@click.argument(
    "rest",
    nargs=-1,
    metavar="LON LAT | --to GRID OUTPUT",
    help="A longitude and a latitude; or with --to, the file to write.",
)
@click.option("--to", "--grid", "grid", help="Write a field on this grid.")
@click.option(
    "--quantity",
    type=click.Choice(_FIELDS, case_sensitive=False),
    default="zenith",
    show_default=True,
    help="Which field to write on the grid.",
)
@_shared.json_option
@_shared.overwrite_option
def command(
    time: str,
    rest: tuple[str, ...],
    grid: str | None,
    quantity: str,
    as_json: bool,
    overwrite: bool,
) -> None:
    """The Sun at a place, or on a grid.

    Angles are in degrees, times in hours, the equation of time in minutes, insolation in W/m², and
    the distance in astronomical units.
    """
    if len(rest) != (1 if grid else 2):
        raise click.UsageError("Give TIME LON LAT, or TIME --to GRID OUTPUT.")
    if grid:
        from ._saving import save  # which loads the writers and their libraries

        if quantity == "zenith":
            field = sun.zenith_field(time, grid)
        else:
            field = sun.insolation_field(time, grid, daily=quantity != "insolation")
        save([field], rest[0], input_files(grid), overwrite=overwrite)
        return
    lon, lat = angle(rest[0], "longitude"), angle(rest[1], "latitude")
    position, (noon, _) = sun.position(time), sun.subsolar_point(time)
    record = {
        "julian_date": sun.julian_date(time),
        "zenith": sun.zenith(time, lon, lat),
        "cos_zenith": sun.cos_zenith(time, lon, lat),
        "azimuth": sun.azimuth(time, lon, lat),
        "insolation": sun.insolation(time, lon, lat),
        "right_ascension": sun.right_ascension(time, lon),
        "local_hour": sun.local_hour(time, lon),
        "solar_time": sun.solar_time(time, lon),
        "equation_of_time": sun.equation_of_time(time),
        "sun_right_ascension": position.right_ascension,
        "sun_declination": position.declination,
        "sun_distance": position.distance,
        "subsolar_lon": noon,
    }
    show(record, as_json)
