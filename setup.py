"""Installs the folders `heuristics` and `experiments` inside `mpec`. All other settings are in pyproject.toml."""

from setuptools import find_packages, setup

FOLDERS = {
    "mpec": "mpec",
    "mpec.heuristics": "heuristics",
    "mpec.experiments": "experiments",
    "experiments": "compat/experiments",
}
# These two are links, for the checkers. A checkout on Windows may lack them.
LINKS = ["heuristics*", "experiments*"]

inner = [f"{name}.{package}" for name, folder in FOLDERS.items() for package in find_packages(folder, exclude=LINKS)]
setup(packages=[*FOLDERS, *inner], package_dir=FOLDERS)
