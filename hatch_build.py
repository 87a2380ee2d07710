"""The build hook that compiles the kernel for exact areas.

It tries the system's compiler, and then Zig's from PyPI. If neither works the package is built
without the kernel, and regrids by NumPy. The library uses nothing of Python's, so one wheel suits
every Python on its platform.
"""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCE = Path("src/gridatlas/regridding/overlaps/_kernel.c")
LIBRARY = SOURCE.with_name("_kernel.library")  # no ending that Python would take for a module
# Without contraction, every processor rounds alike.
FLAGS = ["-std=c11", "-O3", "-ffp-contract=off", "-shared", "-fPIC"]
ZIG_MACHINES = ("x86_64", "amd64", "aarch64", "arm64")  # for which ziglang surely has a wheel


def system_compiler() -> list[str] | None:
    named = shlex.split(os.environ.get("CC", ""))
    candidates = [named] if named else [["cc"], ["gcc"], ["clang"]]
    return next((words for words in candidates if shutil.which(words[0])), None)


def compile_kernel(compiler: list[str], root: str, output: Path) -> bool:
    try:
        words = [*compiler, *FLAGS, str(SOURCE), "-o", str(output)]
        return subprocess.run(words, cwd=root, check=False).returncode == 0
    except OSError:
        return False


def system_compiler_works(root: str) -> bool:
    """A compiler may be there, and yet lack its headers or its linker."""
    compiler = system_compiler()
    with tempfile.TemporaryDirectory() as folder:
        return compiler is not None and compile_kernel(compiler, root, Path(folder, "trial"))


class KernelHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        can_have_zig = platform.machine().lower() in ZIG_MACHINES
        return ["ziglang"] if can_have_zig and not system_compiler_works(self.root) else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        library = Path(self.root, LIBRARY)
        library.unlink(missing_ok=True)
        zig = [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline", "-s"]
        compilers = filter(None, [system_compiler(), zig])
        if not any(compile_kernel(compiler, self.root, library) for compiler in compilers):
            self.app.display_warning("No C compiler works here, so gridatlas will regrid by NumPy.")
            return
        tag = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{tag}")
        build_data["artifacts"].append(f"/{LIBRARY.as_posix()}")
