"""Compressed files, members of archives, open files, bytes, and URLs on a server of our own."""

import bz2
import gzip
import io
import lzma
import pickle
import re
import tarfile
import tempfile
import threading
import zipfile
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import ncompress
import numpy as np
import pytest
import xarray as xr

import gridatlas as ga
from gridatlas.core import _limits

GRID = ga.get("lonlat:res=10")
VALUES = np.arange(648, dtype="<i2").reshape(GRID.shape)
PACKERS = {
    ".gz": gzip.compress,
    ".bz2": bz2.compress,
    ".xz": lzma.compress,
    ".Z": ncompress.compress,
}
CONTROL = """dset {}\nundef -1\noptions little_endian yrev
xdef 36 linear -175 10\nydef 18 linear -85 10
zdef 1 linear 1 1\ntdef 1 linear 1jan1985 1mo\nvars 1\nv 0 99 Value\nendvars\n"""


@pytest.fixture(autouse=True)
def nothing_is_left_behind(cli, tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    yield
    assert not list((tmp_path / "tmp").iterdir())


def content(ending):
    return ga.write(ga.Field(VALUES, GRID, name="v"), f"made{ending}", overwrite=True).read_bytes()


def archive(name, members):
    if name.endswith(".zip"):
        with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as file:
            for member, data in members.items():
                file.writestr(member, data)
        return name
    with tarfile.open(name, "w:gz" if name.endswith("gz") else "w") as file:
        for member, data in members.items():
            info = tarfile.TarInfo(member)
            info.size = len(data)
            file.addfile(info, io.BytesIO(data))
    return name


def assert_read(source, **options):
    field = ga.read(source, **options, lazy=True)
    np.testing.assert_array_equal(np.squeeze(field.data), VALUES)
    assert not any(tempfile.gettempdir() + "/" in path for path in field.paths)


@pytest.mark.parametrize("packing", PACKERS)
@pytest.mark.parametrize("ending", [".nc", ".tif", ".bin"])
def test_compressed_files(ending, packing):
    path, options = (
        Path(f"a{ending}{packing}"),
        {"grid": GRID, "dtype": "<i2"} if ending == ".bin" else {},
    )
    path.write_bytes(PACKERS[packing](content(ending)))
    assert_read(path, **options)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(ga.InputError, match="truncated|bytes" if packing != ".Z" else None):
        ga.read(path, **options)


def test_bare_values_may_start_like_a_compressed_file():
    Path("a.bin").write_bytes(b"\x1f\x9d\x90" + bytes(645))
    assert ga.read("a.bin", GRID).data[0, :3].tolist() == [31, 157, 144]


@pytest.mark.parametrize("name", ["a.zip", "a.tar", "a.tar.gz"])
def test_members(cli, name):
    members = {"x/one.nc": content(".nc"), "x/two.tif.gz": gzip.compress(content(".tif"))}
    members |= {"y/v.ctl": CONTROL.format("^values.dat").encode(), "README": b"Hello"}
    archive(name, members | {"y/values.dat": VALUES.astype("<f4").tobytes()})
    for member in ("x/one.nc", "x/two.tif.gz", "y/v.ctl"):
        assert_read(f"{name}/{member}")
    assert_read(f"zip://x/one.nc::{name}")
    assert ga.variables(Path(name, "x/one.nc")) == ["v"]
    assert xr.open_dataset(f"{name}/x/one.nc", engine="gridatlas")["v"].sum() == VALUES.sum()
    cli("info", f"{name}/x/on.nc", fails="Did you mean x/one.nc")
    cli("info", name, fails="holds 4 files of data")
    cli("info", f"{name}/y/values.dat", fails=f"{name}/y/values.dat is in no format")
    with pytest.raises(ga.OutputExistsError, match="is an input"):
        ga.write(
            ga.read(f"{name}/x/one.nc"),
            Path("link.bin").symlink_to(name) or "link.bin",
            overwrite=True,
        )


def test_an_archive_stands_for_its_one_file_with_side_files():
    header = (
        b"NROWS 18\nNCOLS 36\nNBITS 16\nBYTEORDER I\nULXMAP -175\nULYMAP 85\nXDIM 10\nYDIM 10\n"
    )
    archive("a.zip", {"d.bil": VALUES.tobytes(), "d.hdr": header, "__MACOSX/._d.bil": b"x"})
    assert_read("a.zip", crs="EPSG:4326")
    assert_read(Path("a.zip").read_bytes(), crs="EPSG:4326")


def test_an_archive_of_dated_files_is_a_series(cli):
    archive("a.tar", {f"olr/{year}.tif": content(".tif") for year in (1990, 1991)})
    assert ga.read_series("a.tar", time_from="%Y").sample(175, -85).tolist() == [647, 647]
    assert cli("convert", "a.tar", "out/{parent}/{stem}.nc").stdout.startswith("2 converted")
    assert_read("out/olr/1991.nc")


@pytest.mark.parametrize("name", ["a.zip", "a.tar"])
def test_members_stay_in_their_folder(cli, tmp_path, name):
    VALUES.astype("<f4").tofile("outside.dat")
    members = {"../up.tif": content(".tif"), f"{tmp_path}/rooted.tif": content(".tif")}
    archive(name, members | {"v.ctl": CONTROL.format(tmp_path / "outside.dat").encode()})
    cli("convert", name, "out/{stem}.nc", fails="did not come with it")
    assert [path.name for path in Path("out").iterdir()] == ["rooted.nc"]
    assert not list(tmp_path.rglob("up.*"))
    assert not Path("rooted.tif").exists()


def test_a_link_in_a_tar_is_not_followed(tmp_path):
    content(".tif")
    Path("link.tif").symlink_to(tmp_path / "made.tif")
    with tarfile.open("a.tar", "w") as file:
        file.add("link.tif")
    with pytest.raises(ga.MissingFileError, match="no member"):
        ga.read("a.tar/link.tif")


@pytest.mark.parametrize("name", ["a.zip", "a.tar", "a.tar.gz"])
def test_a_cut_archive_is_named(name):
    archive(name, {"a.nc": content(".nc")})
    Path(name).write_bytes(Path(name).read_bytes()[:900])
    with pytest.raises(ga.FormatError, match="truncated"):
        ga.read(f"{name}/a.nc")


@pytest.mark.parametrize("ending", [".nc", ".tif"])
def test_bytes_and_open_files(ending):
    stream = io.BytesIO(data := content(ending))
    stream.seek(5)
    for source in (data, bytearray(data), stream, [stream]):
        assert_read(source)
    assert stream.tell() == 5
    with Path(f"made{ending}").open("rb") as file:
        assert_read(file)
    with zipfile.ZipFile(archive("a.zip", {"m": data})) as zipped, zipped.open("m") as file:
        ga.convert(file, "out.nc")
    assert_read("out.nc")
    with Path(f"made{ending}").open() as text, pytest.raises(ga.InputError, match="as text"):
        ga.read(text)
    with pytest.raises(ga.InputError, match="closed"):
        ga.read(text.buffer)


class Handler(BaseHTTPRequestHandler):
    """Serves the working folder. The server's `fault` says how it goes wrong."""

    def log_message(self, *_):
        pass

    def do_HEAD(self):
        self.answer(False)

    def do_GET(self):
        self.answer(True)

    def answer(self, has_body):
        path, server = Path(self.path.partition("?")[0].lstrip("/")), self.server
        if not path.is_file():
            self.send_error(404)
            return
        data, wanted = path.read_bytes(), re.findall(r"\d+", self.headers.get("Range", ""))
        if is_part := wanted and server.fault != "no ranges":
            first, last = int(wanted[0]), min(int(wanted[1]), len(data) - 1)
        self.send_response(206 if is_part else 200)
        if is_part:
            self.send_header("Content-Range", f"bytes {first}-{last}/{len(data)}")
            data = data[first : last + 1]
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        if has_body:
            server.sent.append((str(path), len(data)))
            is_spoiled = server.fault in ("stall", "cut") and server.spoiled in path.name
            with suppress(ConnectionError):
                self.wfile.write(data[: len(data) // 2] if is_spoiled else data)
            if is_spoiled and server.fault == "stall":
                server.ended.wait(10)


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.fault, server.spoiled, server.sent, server.ended = "", "", [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.ended.set()
        server.shutdown()


def large(path, **options):
    values = np.random.default_rng(0).random((1800, 3600), "f4")
    ga.write(ga.Field(values, ga.get("lonlat:res=0.1"), name="v"), path, **options)
    return values


def test_a_file_is_fetched_once_and_its_secrets_stay_out(cli, server):
    fields = [ga.Field(VALUES, GRID, name=name) for name in "abc"]
    size = ga.write(fields, "in.nc").stat().st_size
    url = server.url.replace("//", "//me:hush@") + "/in.nc?token=hush"
    cli("convert", url, "out.nc")
    assert server.sent == [("in.nc", size)]
    assert ga.read("out.nc", variable="c").file_attrs["history"].endswith("convert in.nc")
    failed = cli(
        "convert", url.replace("in.nc", "no.nc"), "no.tif", fails="no.nc: the server has no"
    )
    assert "hush" not in failed.output + cli("info", url).output


def test_a_member_of_an_archive_on_a_server(server):
    archive("a.zip", {"a.nc": content(".nc"), "b.nc": b""})
    assert_read(f"zip://a.nc::{server.url}/a.zip")


@pytest.mark.parametrize(("name", "kind"), [("big.tif", "cog"), ("big.zarr", "zarr")])
def test_a_cog_or_a_store_is_read_by_ranges(server, name, kind):
    values = large(name, format=kind)
    field = pickle.loads(pickle.dumps(ga.read(f"{server.url}/{name}", lazy=True)))
    np.testing.assert_array_equal(field.data[1700:1710, 3500:], values[1700:1710, 3500:])
    assert sum(size for _, size in server.sent) < values.nbytes / 5
    assert all(path.startswith(name) for path, _ in server.sent)
    moved = ga.regrid(field, "lonlat:res=0.2", "average").data
    assert moved[450, 0] == pytest.approx(values[900:902, :2].mean(), rel=1e-4)


@pytest.mark.parametrize("kind", ["cog", "geotiff"])
def test_a_server_without_ranges_gives_the_whole_file(server, kind):
    values, server.fault = large("big.tif", format=kind), "no ranges"
    np.testing.assert_array_equal(ga.read(f"{server.url}/big.tif").data, values)


@pytest.mark.parametrize(
    ("fault", "error"), [("stall", "sent nothing"), ("cut", "connection ended")]
)
@pytest.mark.parametrize("name", ["a.nc", "a.tif", "a.zarr"])
def test_a_failing_server_gives_an_error(server, monkeypatch, name, fault, error):
    monkeypatch.setenv("GRIDATLAS_TIMEOUT", "1")
    large(name, format="cog" if name == "a.tif" else None)
    url = f"{server.url}/{name}"
    opened = None if name == "a.nc" else ga.read(url, lazy=True)
    server.fault = fault
    with pytest.raises(ga.FileAccessError, match=error):
        (opened or ga.read(url)).load()


def test_a_url_that_a_file_names_is_never_fetched(cli, server):
    content(".tif")
    band = f"<SimpleSource><SourceFilename>{server.url}/made.tif</SourceFilename></SimpleSource>"
    Path("a.vrt").write_text(
        f'<VRTDataset rasterXSize="36" rasterYSize="18"><VRTRasterBand band="1">{band}'
        "</VRTRasterBand></VRTDataset>"
    )
    Path("a.ctl").write_text(CONTROL.format(f"{server.url}/made.tif"))
    for source in ("a.vrt", f"{server.url}/a.vrt", "a.ctl", f"reference://::{server.url}/made.tif"):
        with pytest.raises(ga.GridAtlasError):
            ga.read(source)
    assert [path for path, _ in server.sent] == ["a.vrt"]


@pytest.mark.parametrize("way", [*PACKERS, "a.zip", "a.tar.gz", "bytes", "url"])
def test_the_limit_on_unpacked_size_holds(server, monkeypatch, way):
    data = bytes(64800)
    monkeypatch.setattr(
        _limits, "DECOMPRESSED_BYTES", _limits.DECOMPRESSED_BYTES._replace(most=9000)
    )
    if way.startswith("a."):
        source = archive(way, {"m.bin": data})
    else:
        Path(f"m{way}").write_bytes(PACKERS.get(way, bytes)(data))
        source = {"bytes": data, "url": f"{server.url}/murl"}.get(way, f"m{way}")
    with pytest.raises(ga.LimitError, match="past the limit"):
        ga.read(source, "lonlat:res=1", dtype="u1")
