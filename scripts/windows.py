"""Builds the Windows wheels on Linux, and tests or times one under Wine.

The compiler is the clang in `ziglang`, with its MinGW headers and a static libc++. The Pythons are
conda-forge's. Everything is kept in build/windows.
"""

import argparse
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib import resources
from pathlib import Path

import pefile

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "build" / "windows"
VERSIONS = ("3.11", "3.12", "3.13", "3.14")
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OWN_DLLS = re.compile(r"python3\d+\.dll|kernel32\.dll|api-ms-win-crt-.*", re.IGNORECASE)
# pip on Linux does not see what a package needs only on Windows.
NEEDED_ON_WINDOWS = ("colorama", "tzdata")


def run(*command: object) -> None:
    """Through pipes, since Python under Wine cannot start with a file for a standard stream."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(list(map(str, command)), cwd=ROOT, **pipes) as process:
        while text := process.stdout.read1():
            sys.stdout.buffer.write(text)
            sys.stdout.flush()
    if process.returncode:
        sys.exit(process.returncode)


def require(program: str, remedy: str) -> None:
    if not shutil.which(program):
        sys.exit(f"{program} is missing; {remedy}")


def windows_python(version: str) -> Path:
    home = WORK / f"python{version}"
    if not (home / "python.exe").exists():
        require("micromamba", "install it from conda-forge, to fetch Python for Windows")
        options = "--quiet --yes --platform win-64 --override-channels --channel conda-forge"
        run("micromamba", "create", *options.split(), "--prefix", home, f"python={version}")
    return home


def zig_tool(name: str, *arguments: str) -> Path:
    """CMake wants each tool as one program."""
    path = WORK / "tools" / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        command = shlex.join([str(resources.files("ziglang") / "zig"), name, *arguments])
        path.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        path.chmod(0o755)
    return path


def build(version: str) -> Path:
    home, digits = windows_python(version), version.replace(".", "")
    module = f"_core.cp{digits}-win_amd64.pyd"
    definitions = {
        "CMAKE_SYSTEM_NAME": "Windows",
        "CMAKE_SYSTEM_PROCESSOR": "AMD64",
        "CMAKE_CXX_COMPILER": zig_tool("c++", "-target", "x86_64-windows-gnu"),
        "CMAKE_AR": zig_tool("ar"),
        "CMAKE_RANLIB": zig_tool("ranlib"),
        "CMAKE_TRY_COMPILE_TARGET_TYPE": "STATIC_LIBRARY",  # or zig builds libc++ twice
        "EQUIVALENS_WERROR": "ON",
        "PYBIND11_USE_CROSSCOMPILING": "ON",
        "Python_INCLUDE_DIR": home / "include",
        "Python_LIBRARY": home / "libs" / f"python{digits}.lib",
        "PYTHON_MODULE_EXTENSION": module.removeprefix("_core"),
        "PYTHON_MODULE_DEBUG_POSTFIX": "",
        "PYTHON_IS_DEBUG": "OFF",
    }
    settings = [f"-Ccmake.define.{name}={value}" for name, value in definitions.items()]
    settings += [f"-Cbuild-dir={WORK}/core", "-Ccmake.python-hints=false", "-Cinstall.strip=false"]
    (WORK / "core" / "CMakeCache.txt").unlink(missing_ok=True)  # which names the last Python
    shutil.rmtree(untagged := WORK / "untagged", ignore_errors=True)
    print(f"Building for Python {version}. The first build takes some minutes.", flush=True)
    run(*PIP, "wheel", "--no-deps", "--no-build-isolation", "-w", untagged, *settings, ROOT)
    for needed in pefile.PE(WORK / "core" / module).DIRECTORY_ENTRY_IMPORT:
        if not OWN_DLLS.fullmatch(needed.dll.decode()):
            sys.exit(f"{module} needs {needed.dll.decode()}, which Windows does not have")
    tags = f"--python-tag cp{digits} --abi-tag cp{digits} --platform-tag win_amd64 --remove"
    run(sys.executable, "-m", "wheel", "tags", *tags.split(), *untagged.iterdir())
    (wheel,) = untagged.iterdir()
    (ROOT / "dist").mkdir(exist_ok=True)
    return wheel.replace(ROOT / "dist" / wheel.name)


def installed(version: str) -> list[object]:
    """The command of a Python under Wine that has a fresh wheel, and what the tests need."""
    require("wine", "install it, on Debian by: apt-get install wine wine64")
    wheel, home, fetched = build(version), windows_python(version), WORK / f"wheels{version}"
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["dependency-groups"]["test"]
    platform = f"--platform win_amd64 --python-version {version} --only-binary :all:".split()
    run(*PIP, "download", *platform, "-d", fetched, "pip", wheel, *needs, *NEEDED_ON_WINDOWS)
    os.environ["WINEPREFIX"], os.environ["WINEDEBUG"] = str(WORK / "wine"), "-all"
    run("wine", "reg", "add", r"HKCU\Software\Wine", "/v", "Version", "/d", "win10", "/f")
    # Wine's ucrtbase lacks what NumPy needs, and its propsys what the module `platform` would call.
    os.environ["WINEDLLOVERRIDES"] = "ucrtbase=n,b;propsys="
    os.environ["WINEPATH"] = f"Z:{home}/Library/bin;Z:{home}/Scripts"
    python = ["wine", home / "python.exe"]
    pip = [*python, max(fetched.glob("pip-*.whl")) / "pip", "--isolated", "install", "--quiet"]
    run(*pip, "--no-index", "--no-deps", "--force-reinstall", f"Z:{wheel}")
    run(*pip, "--no-index", "--no-compile", "--find-links", f"Z:{fetched}", "equivalens", *needs)
    return python


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=("build", "test", "bench"))
    parser.add_argument("--python", nargs="*", default=[], choices=VERSIONS)
    options, for_pytest = parser.parse_known_args()
    for version in options.python or (VERSIONS if options.job == "build" else VERSIONS[-1:]):
        if options.job == "build":
            build(version)
        elif options.job == "test":
            run(*installed(version), "-m", "pytest", "-q", "-n2", "--dist=loadfile", *for_pytest)
        else:
            run(sys.executable, "-m", "benchmarks.elsewhere", *installed(version))


if __name__ == "__main__":
    main()
