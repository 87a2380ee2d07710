"""What the codes of the MODIS sea-ice products (MOD29 and MYD29) mean."""

from typing import Any

_CLASSES = {
    0: ("missing data", (64, 64, 64)),
    1: ("no decision", (150, 110, 170)),
    11: ("night", (20, 20, 50)),
    25: ("land", (140, 160, 100)),
    37: ("inland water", (90, 150, 210)),
    39: ("ocean", (20, 70, 140)),
    50: ("cloud", (180, 180, 190)),
    200: ("sea ice", (240, 250, 255)),
    253: ("no input tile expected", (110, 90, 70)),
    254: ("non-production mask", (200, 170, 130)),
}
_KELVIN = (210.0, 313.2)


def known_values(name: str, dtype: str, stated: dict[str, Any]) -> dict[str, Any]:
    """A field's attributes: those that its file states, and what the product defines."""
    if name.startswith("Sea_Ice_by_Reflectance") and "QA" not in name and dtype == "uint8":
        classes = {code: label for code, (label, _) in _CLASSES.items()}
        colors = {code: color for code, (_, color) in _CLASSES.items()}
        return {"nodata": 255, **stated, "classes": classes, "colors": colors, "valid_range": None}
    if name.startswith("Ice_Surface_Temperature") and "QA" not in name:
        packed = {"scale": 0.01, "nodata": 65535} if dtype == "uint16" else {}
        values: dict[str, Any] = {"scale": 1.0, "offset": 0.0, "units": "K", **packed, **stated}

        def stored(kelvin: float) -> float:
            return float(round((kelvin - values["offset"]) / values["scale"], 2))

        codes = {round(stored(code)): label for code, (label, _) in _CLASSES.items() if code <= 50}
        return values | {"classes": codes, "valid_range": tuple(map(stored, _KELVIN))}
    return stated
