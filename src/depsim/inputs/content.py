"""What a file of links or of factors says, apart from how it is written; and its stored form."""

import hashlib
import io
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from depsim.errors import DepsimError
from depsim.inputs.copies import content_path
from depsim.store.files import exists, read_stored, replacing
from depsim.text.spelling import DIGEST_LENGTH, digest_in


@dataclass(frozen=True)
class Content:
    """A graph has `ends`, and `weights` unless all are equal. A disorder has factors by rate."""

    labels: list[str]  # of the nodes or of the rows, in order
    arrays: dict[str, NDArray[Any]]
    left_out: list[str] = field(default_factory=list)  # nodes, which a file of factors may list

    @property
    def digest(self) -> str:
        """The names of runs rest on this."""
        digest = hashlib.sha256("\n".join(self.labels).encode())
        for name, array in sorted(self.arrays.items()):
            digest.update(b"\0" + name.encode() + array.astype("<f8").tobytes())
        return digest.hexdigest()[:DIGEST_LENGTH]

    def save(self, path: Path) -> None:
        texts = {"labels": self.labels, "left_out": self.left_out}
        lines = {name: np.frombuffer("\n".join(x).encode(), np.uint8) for name, x in texts.items()}
        with replacing(path) as file:
            np.savez(file, **(lines | self.arrays))


# The folder of the copies, or else the contents themselves by their texts.
Inputs = Path | Mapping[str, Content] | None


def load(inputs: Inputs, text: str) -> Content:
    """The verified copy of the file that a model's graph or disorder names."""
    if inputs is None:
        raise DepsimError(
            "a model from a file needs the folder of its copies: <results>/runs/inputs"
        )
    if isinstance(inputs, Mapping):
        return inputs[text]
    path = content_path(inputs, text)
    data = read_stored(path) if exists(path) else b""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as stored:
            arrays = dict(stored)
        labels, left_out = (arrays.pop(name).tobytes().decode() for name in ("labels", "left_out"))
        content = Content(labels.split("\n"), arrays, left_out.splitlines())
        if content.digest != digest_in(text):
            raise ValueError("its checksum does not match")
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise DepsimError(
            f"{path}, the copy of an input file, is missing or damaged ({error}). Start the "
            "workflow with the original in place, and it is written again."
        ) from error
    return content


def site_numbers(labels: list[str], sites: int) -> list[int]:
    """Where sites have no names. `reading.factors` decides which files may count from 1."""
    numbers = list(map(int, labels))
    first = int(numbers[0] > 0 and numbers[-1] == sites)
    return [number - first for number in numbers]
