"""What a file of links or of factors says, apart from how it is written; and its stored form."""

import hashlib
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from depsim.errors import DepsimError
from depsim.spelling import digest_in
from depsim.store.files import patiently, replacing

_DIGITS = 16


@dataclass(frozen=True)
class Content:
    """A graph has `ends`, and `weights` unless all are equal. A disorder has factors by rate."""

    labels: list[str]  # of the nodes or of the rows, in order
    arrays: dict[str, NDArray[Any]]

    @property
    def digest(self) -> str:
        """The names of runs rest on this."""
        digest = hashlib.sha256("\n".join(self.labels).encode())
        for name, array in sorted(self.arrays.items()):
            digest.update(b"\0" + name.encode() + array.astype("<f8").tobytes())
        return digest.hexdigest()[:_DIGITS]

    def save(self, path: Path) -> None:
        labels = np.frombuffer("\n".join(self.labels).encode(), np.uint8)
        with replacing(path) as file:
            np.savez(file, labels=labels, allow_pickle=False, **self.arrays)


def load(inputs: Path | None, text: str) -> Content:
    """The verified copy of the file that a model's graph or disorder names."""
    digest = digest_in(text)
    path = (inputs or Path("inputs")) / digest / "content.npz"

    def read() -> Content:
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
        return Content(arrays.pop("labels").tobytes().decode().split("\n"), arrays)

    try:
        if (content := patiently(read)).digest != digest:
            raise ValueError("its checksum does not match")
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise DepsimError(
            f"{path}, the copy of an input file, is missing or damaged ({error}). Start the "
            "workflow with the original in place, and it is written again."
        ) from error
    return content


def site_numbers(labels: list[str], sites: int) -> list[int]:
    """Where sites have no names. Labels count from 0, unless the last is one too many for that."""
    numbers = list(map(int, labels))
    first = int(numbers[0] > 0 and numbers[-1] == sites)
    return [number - first for number in numbers]
