"""What a file of a million links costs before any job runs, and what a job pays for it."""

import os
import sys
import tempfile
from pathlib import Path
from random import Random

from common import measured, processor, run_command, show

from depsim.config.study import load_study
from depsim.spaces.generators import barabasi_albert
from depsim.workflow.study_folder import create

LINKS = 1_000_000
CONFIG = """sweeps:
  - {name: large, graph: links.txt, D_A: 0.5, D_B: 0.5, r: [1, 2, 3], seeds: 4, time: 1, relax: 0}
"""
DEPSIM, SNAKEMAKE = ([sys.executable, "-m", name] for name in ("depsim", "snakemake"))


def hubs():
    return barabasi_albert(LINKS // 5 + 5, m=5).draw(Random(0).random)


def graphml():
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph edgedefault="undirected">'
    yield from (f'<edge source="{i}" target="{j}"/>' for i, j in hubs())
    yield "</graph></graphml>"


def gml():
    yield "graph ["
    yield from (f"node [ id {i} ]" for i in range(LINKS // 5 + 5))
    yield from (f"edge [ source {i} target {j} ]" for i, j in hubs())
    yield "]"


def pajek():
    yield f"*Vertices {LINKS // 5 + 5}"
    yield "*Edges"
    yield from (f"{i + 1} {j + 1} {1 + (i + j) % 7}" for i, j in hubs())


def matrix_market():
    nodes, links = LINKS // 5 + 5, list(hubs())
    yield "%%MatrixMarket matrix coordinate pattern general"
    yield f"{nodes} {nodes} {len(links)}"
    yield from (f"{i + 1} {j + 1}" for i, j in links)


FILES = {
    "scale-free": lambda: (f"{i} {j}" for i, j in hubs()),
    "ring": lambda: (f"{i} {(i + 1) % LINKS}" for i in range(LINKS)),
    "names, weights, both ways": lambda: (
        f"town {a},town {b},{1 + (i + j) % 7 / 4}" for i, j in hubs() for a, b in [(i, j), (j, i)]
    ),
    "NetworkX": lambda: (f"{i} {j} {{'weight': {1 + (i + j) % 7 / 4}}}" for i, j in hubs()),
    "Matrix Market": matrix_market,
    "Pajek": pajek,
    "GraphML": graphml,
    "GML": gml,
}


def spent(command, folder=None):
    """CPU seconds, which other work on the machine changes less than wall time; and the peak MB."""
    before = os.times()
    _, megabytes = measured(command, folder)
    return sum(os.times()[2:4]) - sum(before[2:4]), megabytes


def costs(name, whole):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        create(folder)
        (folder / "config" / "links.txt").write_text("\n".join(FILES[name]()))
        (folder / "config" / "config.yaml").write_text(CONFIG)
        yield "depsim plan", *spent([*DEPSIM, "plan"], folder)
        if whole:
            study = load_study([folder / "config" / "config.yaml"], {"results": folder / "results"})
            study.files.store()
            yield "depsim plan, once stored", *spent([*DEPSIM, "plan"], folder)
            yield "snakemake -n, once stored", *spent([*SNAKEMAKE, "-n"], folder)
            first, second, *_ = study.sweeps[0].jobs()
            measured(run_command(first, study.results))  # it compiles
            yield "a job of one time unit", *spent(run_command(second, study.results))


if __name__ == "__main__":
    rows = [
        {"file": name, "command": command, "CPU seconds": seconds, "MB": megabytes}
        for name in sys.argv[1:] or FILES
        for command, seconds, megabytes in costs(name, whole=name == "scale-free")
    ]
    show(f"A file of {LINKS:,} links, on {processor()}", rows)
