"""Hashes of content and code, and the versions that a result was computed with."""

import ast
import hashlib
import json
import platform
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import psutil

from mpec.core.files.text import read_bytes
from mpec.core.method import Method
from mpec.plugins import added_methods, files_behind
from mpec.problems import PROBLEMS, problem_named

_PACKAGES = "mpec-bench", "numpy", "scipy", "numba", "pyomo", "highspy", "pyscipopt", "gurobipy"


def digest(*parts: object) -> str:
    """Of bytes, and of anything that JSON can hold."""
    total = hashlib.sha256()
    for part in parts:
        data = part if isinstance(part, bytes) else json.dumps(part, sort_keys=True, default=str).encode()
        total.update(len(data).to_bytes(8, "big") + data)
    return total.hexdigest()[:24]


@cache
def package_version(name: str) -> str:
    """A hash of a package's sources. Its version number would miss an edit."""
    module = import_module(name)
    files = [file for folder in getattr(module, "__path__", ()) for file in _sources_in(Path(folder))]
    if not files and (file := getattr(module, "__file__", None)):  # A single module.
        files = [Path(file)]
    return digest(*(file.read_bytes().replace(b"\r\n", b"\n") for file in files))


def _sources_in(folder: Path) -> list[Path]:
    """Without the two packages that are installed inside `mpec`: an edit to a figure should cost no row."""
    inner = [folder / "heuristics", folder / "experiments"] if folder.name == "mpec" else []
    return [file for file in sorted(folder.rglob("*.py")) if not any(map(file.is_relative_to, inner))]


def code_version(method: Method | None) -> str:
    """Of `mpec`, whose evaluator scores every row, and of the package that an installed method comes from."""
    function = method.function if method else "mpec"
    home = function.partition(":")[0] if isinstance(function, str) else getattr(function, "__module__", "mpec")
    if method in added_methods():  # Its file is hashed with the task.
        home = "mpec"
    package = "mpec.heuristics" if home.startswith("mpec.heuristics.") else home.partition(".")[0]
    return digest(package_version("mpec"), package_version(package))


def problem_version(problem: str) -> str | None:
    """Of the plug-in that states a variant: its package, or its file and that file's neighbours. None for ours."""
    if problem in PROBLEMS:
        return None
    if files := files_behind(problem):
        return digest(*(source.replace(b"\r\n", b"\n") for source in sources_of(files[0]).values()))
    return package_version(problem_named(problem).__module__.partition(".")[0])


def sources_of(script: Path) -> dict[str, bytes]:
    """A script, and the modules and packages beside it that it imports, by their paths from its folder."""
    folder = script.parent
    sources = {}
    waiting = [script]
    while waiting:
        file = waiting.pop()
        if (name := file.relative_to(folder).as_posix()) in sources:
            continue
        sources[name] = read_bytes(file)
        for module in _imports(sources[name]):
            if (folder / f"{module}.py").is_file():
                waiting.append(folder / f"{module}.py")
            elif module != "mpec":
                waiting += sorted((folder / module).rglob("*.py"))
    return sources


def _imports(source: bytes) -> list[str]:
    names: list[str] = []
    with suppress(SyntaxError, ValueError):  # Running the file reports it.
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.append(node.module)
    return sorted({name.partition(".")[0] for name in names})


def package_versions(modules: Sequence[Mapping[str, bytes]]) -> dict[str, str]:
    """Of Python, of mpec-bench and all that it can use, and of the packages that these modules of a user import."""
    ours = _our_packages()
    imported = {name for own in modules for source in own.values() for name in _imports(source)}
    local = {Path(name).parts[0].removesuffix(".py") for own in modules for name in own}
    names = set(ours)
    if others := imported - local - ours - sys.stdlib_module_names - {"mpec"}:
        distributions = _distributions()
        names.update(name for module in others for name in distributions.get(module, ()))
    versions = {"python": platform.python_version()}
    for name in sorted(names):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


_distributions = cache(metadata.packages_distributions)


@cache
def _our_packages() -> frozenset[str]:
    requirements = []
    with suppress(metadata.PackageNotFoundError):
        requirements = [line for line in metadata.requires("mpec-bench") or () if "extra ==" not in line]
    return frozenset([*_PACKAGES, "casadi", "llvmlite", *(re.split(r"[^\w.-]", line)[0] for line in requirements)])


@cache
def environment() -> dict[str, Any]:
    facts = {
        "processor": _processor(),
        "cores": psutil.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 1e9),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "code": package_version("mpec"),
    }
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            facts[package] = metadata.version(package)
    return facts


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
