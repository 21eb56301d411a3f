"""Finding the files that a config names. Each is read once: after that its checksum is enough."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from depsim.errors import DepsimError, require
from depsim.inputs import copies
from depsim.inputs.copies import Source
from depsim.inputs.links import GraphFile
from depsim.store.files import replacing
from depsim.store.paths import inputs_path
from depsim.text.reading import MAX_BYTES, read_bytes
from depsim.text.spelling import digest_in

if TYPE_CHECKING:  # these bring NumPy, which a file that is known already does not need
    from depsim.inputs.content import Content
    from depsim.inputs.summaries import Summary

# What was made of a file is stored, with this number. Raise it when the rules of reading change.
_RULES = 2


class InputFiles:
    """`inputs` is the folder of the copies. Nothing is written to it before `store`.

    A relative path may start from the working directory, or from any of the folders in `beside`.
    """

    def __init__(self, inputs: Path, beside: Sequence[Path] = ()) -> None:
        self.inputs, self._folders = inputs, [*beside, Path()]
        self._stored = copies.sources(inputs)
        self._used: list[Source] = []
        self._found: dict[str, bytes] = {}  # by the path as it is written
        self._originals: dict[str, bytes] = {}  # by checksum
        self._unstored: dict[str, Content] = {}  # by text
        self._gone: dict[str, Path] = {}  # the copies that stand in, by the path as it is written
        self._named: set[str] = set()  # texts

    @classmethod
    def of_results(cls, results: Path, beside: Sequence[Path] = ()) -> "InputFiles":
        return cls(inputs_path(results), beside)

    def graph(self, file: GraphFile | str | Path, sweep: str = "") -> str:
        """The text of `Model.graph`."""
        asked = file if isinstance(file, GraphFile) else GraphFile(str(file))

        def summarise(data: bytes) -> "Summary":
            from depsim.inputs.summaries import of_graph

            return of_graph(data, asked)

        return self._text(asked.file, sweep, asked.line(file=""), summarise)

    def disorder(
        self, path: str | Path, graph: str = "", sites: Sequence[int] = (), sweep: str = ""
    ) -> str:
        """The text of `Model.disorder`, on a graph from a file or else on so many `sites`."""

        def summarise(data: bytes) -> "Summary":
            from depsim.inputs.summaries import of_disorder

            return of_disorder(data, self._content(graph) if digest_in(graph) else list(sites))

        return self._text(
            str(path), sweep, f"factors for {digest_in(graph) or list(sites)}", summarise
        )

    def contents(self) -> dict[str, "Content"]:
        """Of all files that were named, by their texts, whether or not they are stored yet."""
        return {text: self._content(text) for text in self._named}

    def _content(self, text: str) -> "Content":
        from depsim.inputs.content import load

        return self._unstored.get(text) or load(self.inputs, text)

    def notes(self) -> Iterator[str]:
        for written, copy in self._gone.items():
            yield f"{written} is gone, so its copy {copy} is used."
        yield from dict.fromkeys(f"{each.written}: {x}." for each in self._used for x in each.notes)

    def store(self) -> None:
        """A source is written last, so that it never names a copy that is missing."""
        while self._unstored:
            text, content = self._unstored.popitem()
            content.save(copies.content_path(self.inputs, text))
        for source in self._used:
            original, data = source.original(self.inputs), self._originals[source.checksum]
            if not original.is_file() or read_bytes(original) != data:
                with replacing(original) as file:
                    file.write(data)
            if source not in self._stored:
                source.save(self.inputs)
        # These take the place of their sweeps' earlier versions and readings of the same files.
        current = {(each.sweep, each.written) for each in self._used}
        for source in copies.sources(self.inputs):
            if (source.sweep, source.written) in current and source not in self._used:
                source.forget(self.inputs)

    def _text(
        self, written: str, sweep: str, purpose: str, summarise: Callable[[bytes], "Summary"]
    ) -> str:
        if digest_in(written):  # as in a resolved config
            require(
                written in self._unstored or copies.has_content(self.inputs, written),
                f"{self.inputs} has no copy of the file {digest_in(written)}; give the file's path",
            )
            self._named.add(written)
            return written
        data = self._read(written) or self._read_copy(written, sweep)
        checksum, purpose = copies.checksum(data), f"{purpose}, by rules {_RULES}"
        for known in [*self._used, *self._stored]:
            if (known.checksum, known.purpose) == (checksum, purpose) and (
                known in self._used or copies.has_content(self.inputs, known.text)
            ):
                text, notes = known.text, known.notes
                break
        else:
            try:
                text, notes, content = summarise(data)
            except DepsimError as error:
                joint = ", " if str(error).startswith(("line", "link", "node")) else ": "
                raise DepsimError(f"{written}{joint}{error}") from None
            self._unstored[text] = content
        self._originals[checksum] = data
        self._used.append(Source(sweep, written, checksum, purpose, text, notes))
        self._named.add(text)
        return text

    def _places(self, written: str) -> list[Path]:
        path = os.path.expandvars(os.path.expanduser(written))
        return list(dict.fromkeys((folder / path).absolute() for folder in self._folders))

    def _read(self, written: str) -> bytes | None:
        """None if there is no such file."""
        paths = [path for path in self._places(written) if os.path.exists(path)]
        if paths and written not in self._found:
            for path in paths:
                require(path.is_file(), f"{path} is not a file")
                too_large = f"{path} is larger than the limit of {MAX_BYTES:,} bytes"
                require(path.stat().st_size <= MAX_BYTES, too_large)
            data, *others = {read_bytes(path) for path in paths}
            require(not others, f"{paths[0]} and {paths[-1]} differ; give the whole path of one")
            require(data, f"{written} is empty")
            self._found[written] = data
        return self._found.get(written)

    def _read_copy(self, written: str, sweep: str) -> bytes:
        """Of the file that had this path when this sweep ran last, or else when any did."""
        named = [each for each in self._stored if each.written == written]
        fitting = [each for each in named if each.sweep == sweep] or named
        places = " or ".join(map(str, self._places(written)))
        require(len({each.checksum for each in fitting}) == 1, f"there is no file {places}")
        copy = fitting[0].original(self.inputs)
        require(
            copy.is_file() and copies.checksum(data := read_bytes(copy)) == fitting[0].checksum,
            f"there is no file {places}, and its copy {copy} is missing or damaged",
        )
        self._gone[written] = copy
        return data
