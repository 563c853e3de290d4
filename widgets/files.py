"""Keeping a file for the user, without harm to those already there."""

from itertools import count
from pathlib import Path


def keep(folder: Path, name: str, content: bytes) -> Path:
    """Save under ``name``, with a number added if other content has it. Returns the absolute path."""
    # A browser chooses an upload's name, so only its last part is trusted.
    stem, dot, suffixes = name.replace("\\", "/").rpartition("/")[2].partition(".")
    folder.mkdir(exist_ok=True)
    for number in count(1):
        path = folder.resolve() / f"{stem or 'file'}{f'-{number}' if number > 1 else ''}{dot}{suffixes}"
        try:
            with path.open("xb") as file:
                file.write(content)
            break
        except FileExistsError:
            if path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content:
                break
    return path
