"""Studies to start from. An example is a study file and the files that it mentions."""

import re
import tomllib
from pathlib import Path

from equivalens.arguments import choice
from equivalens.errors import InputError

_FOLDER = Path(__file__).parent


def titles() -> dict[str, str]:
    """The title of each example, by name."""
    return {
        path.stem: tomllib.loads(path.read_text("utf-8"))["title"]
        for path in sorted(_FOLDER.glob("*.toml"), key=lambda path: path.stem)
    }


def write(name: str, folder: Path) -> list[Path]:
    """Copy an example into a folder, the study file first. No file is ever replaced."""
    study = choice("example", name.removesuffix(".toml"), titles()) + ".toml"
    tables = re.findall(r"[\w-]+\.(?:csv|txt)", (_FOLDER / study).read_text("utf-8"))
    contents = {folder / file: (_FOLDER / file).read_bytes() for file in [study, *tables]}
    try:
        present = [path for path in contents if path.is_symlink() or path.exists()]
        for path in present:
            if not path.is_file() or path.read_bytes() != contents[path]:
                raise InputError(f"{path} exists and is not the example's; name another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            if path not in present:
                with path.open("xb") as file:
                    file.write(content)
    except OSError as error:
        raise InputError(f"{folder}: the example cannot be written ({error.strerror})") from None
    return list(contents)
