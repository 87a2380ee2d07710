"""Writers of generated HDF-EOS files and SHARAD volumes, with each cell's position in its value."""

import numpy as np

TILE = 951 * 1002.701


def struct_metadata(grids, prefix=""):
    """`grids` maps a name to its keys, and "fields" there maps a name to (dimensions, array)."""
    lines = ["GROUP=SwathStructure", "END_GROUP=SwathStructure", "GROUP=GridStructure"]
    for n, (name, keys) in enumerate(grids.items(), 1):
        lines += [f"GROUP=GRID_{n}", f'GridName="{name}"']
        for key, value in keys.items():
            if key != "fields":
                text = (
                    f"({','.join(f'{v:.6f}' for v in value)})"
                    if isinstance(value, tuple)
                    else value
                )
                lines.append(f"{key}={prefix * (key in ('Projection', 'GridOrigin'))}{text}")
        lines.append("GROUP=DataField")
        for m, (field, (dimensions, _)) in enumerate(keys["fields"].items(), 1):
            listed = ",".join(f'"{dimension}"' for dimension in dimensions)
            lines += [
                f"OBJECT=DataField_{m}",
                f'DataFieldName="{field}"',
                f"DimList=({listed})",
                f"END_OBJECT=DataField_{m}",
            ]
        lines += ["END_GROUP=DataField", f"END_GROUP=GRID_{n}"]
    return "\n".join([*lines, "END_GROUP=GridStructure", "END", ""])


def write_hdfeos(
    path, grids, version=4, attributes=None, product="MOD29P1D", date="2002-04-01", piece=32000
):
    text = struct_metadata(grids, "HE5_" * (version == 5))
    pieces = {
        f"StructMetadata.{n}": text[at : at + piece]
        for n, at in enumerate(range(0, len(text), piece))
    }
    fields = [
        (grid, name, *field)
        for grid, keys in grids.items()
        for name, field in keys["fields"].items()
    ]
    if version == 5:
        import h5py

        with h5py.File(path, "w") as file:
            file.attrs.update(ShortName=np.bytes_(product), RangeBeginningDate=np.bytes_(date))
            for name, part in pieces.items():
                file[f"HDFEOS INFORMATION/{name}"] = np.bytes_(part)
            for grid, name, _, values in fields:
                key = f"HDFEOS/GRIDS/{grid}/Data Fields/{name}"
                file.create_dataset(key, data=values, compression="gzip").attrs.update(
                    attributes or {}
                )
        return path

    from pyhdf.SD import SD, SDC

    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    pieces["CoreMetadata.0"] = "".join(
        f'OBJECT = {key}\n NUM_VAL = 1\n VALUE = "{value}"\nEND_OBJECT = {key}\n'
        for key, value in (("SHORTNAME", product), ("RANGEBEGINNINGDATE", date))
    )
    for name, part in pieces.items():
        setattr(file, name, part)
    for grid, name, dimensions, values in fields:
        dataset = file.create(name, getattr(SDC, values.dtype.name.upper()), values.shape)
        for n, dimension in enumerate(dimensions):
            dataset.dim(n).setname(f"{dimension}:{grid}")
        dataset.setcompress(SDC.COMP_DEFLATE, 1)
        for key, value in (attributes or {}).items():
            dataset.setfillvalue(value) if key == "_FillValue" else setattr(dataset, key, value)
        dataset[:] = values
        dataset.endaccess()
    file.end()
    return path


def position_code(abs_col, abs_row):
    return (abs_row * 20000 + abs_col).astype("i4")


def write_tile(folder, h, v, version=4, name="Position", values=None, **options):
    if values is None:
        row, col = np.mgrid[:951, :951]
        values = position_code(col + 951 * h, row + 951 * (v % 20))
    left, top = (h - 9.5) * TILE, (9.5 - v % 20) * TILE
    grid = {
        "XDim": 951,
        "YDim": 951,
        "UpperLeftPointMtrs": (left, top),
        "LowerRightMtrs": (left + TILE, top - TILE),
        "Projection": "GCTP_LAMAZ",
        "ProjParams": (6371228, 0, 0, 0, 0, 90e6 if v < 20 else -90e6, 0, 0),
        "SphereCode": -1,
        "fields": {name: (("YDim", "XDim"), values)},
    }
    # The name says nothing of the tile, since the reader must not rely on it.
    path = folder / f"granule-{v * 19 + h}.{'hdf' if version == 4 else 'h5'}"
    return write_hdfeos(path, {"MOD_Grid_Seaice_1km": grid}, version, **options)


def pds3_label(
    items,
    lat=90,
    scale=475,
    projection="POLAR STEREOGRAPHIC",
    lon=0,
    start=None,
    pointer="VOLUME.DAT",
):
    x, y = start or [(1 - n) * scale / 2 for n in items[:2]]
    return f"""PDS_VERSION_ID = PDS3
^ARRAY = "{pointer}"
PRODUCT_ID = "GENERATED"
OBJECT = ARRAY
  AXIS_ITEMS = ({items[0]},{items[1]},{items[2]})
  AXIS_UNIT = (METER,METER,MICROSECOND)
  AXIS_INTERVAL = ({scale},{scale},0.0375)
  AXIS_START = ({x},{y},0.0)
  OBJECT = ELEMENT
    DATA_TYPE = PC_REAL
    BYTES = 4
  END_OBJECT = ELEMENT
END_OBJECT = ARRAY
OBJECT = IMAGE_MAP_PROJECTION
  MAP_PROJECTION_TYPE = "{projection}"
  A_AXIS_RADIUS = 3396. <km>
  C_AXIS_RADIUS = 3376. <km>
  CENTER_LONGITUDE = {lon}
  CENTER_LATITUDE = {lat}
  MAP_SCALE = {scale} <m/pix>
END_OBJECT = IMAGE_MAP_PROJECTION
END
"""


def pds4_label(items, lat=90, scale=475):
    axes = "".join(
        f"<Axis_Array><axis_name>{name}</axis_name><elements>{count}</elements>"
        f"<sequence_number>{n}</sequence_number></Axis_Array>"
        for n, (name, count) in enumerate(zip(("X", "Y", "Delay"), items, strict=True), 1)
    )
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<Product_Observational xmlns="http://pds.nasa.gov/pds4/pds/v1"
 xmlns:c="http://pds.nasa.gov/pds4/cart/v1">
<Observation_Area><c:Cartography><c:map_projection_name>Polar Stereographic</c:map_projection_name>
<c:longitude_of_central_meridian unit="deg">0</c:longitude_of_central_meridian>
<c:latitude_of_projection_origin unit="deg">{lat}</c:latitude_of_projection_origin>
<c:pixel_resolution_x unit="km/pixel">{scale / 1000}</c:pixel_resolution_x>
</c:Cartography></Observation_Area>
<File_Area_Observational><File><file_name>VOLUME.DAT</file_name></File><Array_3D><offset>0</offset>
<Element_Array><data_type>IEEE754LSBSingle</data_type></Element_Array>{axes}</Array_3D>
</File_Area_Observational></Product_Observational>
"""


def write_volume(folder, items, label=pds3_label, **options):
    """Each value is 10000·I + 100·J + the slice's number, all from 1."""
    i, j, k = np.indices(items) + 1
    (10000 * i + 100 * j + k).astype("<f4").tofile(folder / "volume.dat")
    path = folder / ("volume.lbl" if label is pds3_label else "volume.xml")
    path.write_text(label(items, **options))
    return path
