"""Networks as researchers publish them: each is read right or refused, and never misread."""

import csv
import gzip
import io
import re
from random import Random

import networkx as nx
import pytest
from helpers import depsim
from scipy.io import mmwrite
from test_graph_files import as_links, links_in

from depsim.config.reading import parse_yaml
from depsim.config.space import graph_file
from depsim.errors import DepsimError
from depsim.inputs.summaries import of_graph


def read(data, keys=""):
    """`keys` are those of `graph` beside `file`, as a config has them."""
    asked = graph_file(parse_yaml(f"{{file: links, {keys}}}", "config"))
    return of_graph(data.encode() if isinstance(data, str) else data, asked)


def graphml(keys, body):
    return (
        f'<?xml version="1.0"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}'
        f'<key id="w" for="edge" attr.name="weight"/><graph>{body}</graph></graphml>'
    )


def with_a_node_attribute(kind, value):
    return graphml(
        f'<key id="k" for="node" attr.name="_pos" attr.type="{kind}"/>',
        f'<node id="a"><data key="k">{value}</data></node>'
        '<edge source="a" target="b"><data key="w">2</data></edge>'
        '<edge source="b" target="c"><data key="w">3</data></edge>',
    )


K4 = [(1, 2), (1, 3), (2, 3), (3, 4), (1, 4), (2, 4)]
PATH = [("a", "b", 2), ("b", "c", 3)]
CONTACTS = "20\t11\t12\n40\t11\t13\n60\t11\t12\n80\t12\t13\n100\t11\t14\n120\t11\t13\n"
DISTANCES = "city1,city2,distance_km\nBern,Basel,100\nBasel,Genf,250\nGenf,Bern,160\n"
FLOWS = "flow,origin,destination\n900,1,1\n50,1,3\n30,3,1\n2,3,5\n4,5,3\n1,5,1\n"
NAMED = "a b {'transmission_weight': 2.0}\nb c {'transmission_weight': 3.0}\n"
PIECES = "1 2\n2 3\n3 4\n4 1\n5 6\n7 8\n9 10\n"
TWO_SETS = [(1, 1), (1, 2), (2, 1), (3, 2), (3, 3), (4, 3), (4, 1)]
TWO_SETS_TEXT = "".join(f"{i} {j}\n" for i, j in TWO_SETS)
BIPARTITE = [(f"row {i}", f"column {j}") for i, j in TWO_SETS]
PATTERN = "%%MatrixMarket matrix coordinate pattern "
# The file, the keys of `graph`, and its links.
CASES = {
    "R's write.table": (
        '"from" "to"\n' + "".join(f'"{n}" {i} {j}\n' for n, (i, j) in enumerate(K4, 1)),
        "",
        K4,
    ),
    "R's write.csv": (
        '"","V1","V2"\n' + "".join(f'"{n}",{i},{j}\n' for n, (i, j) in enumerate(K4, 1)),
        "",
        K4,
    ),
    "contacts": (
        CONTACTS,
        "columns: [2, 3], repeats: sum",
        [(11, 12, 2), (11, 13, 2), (12, 13, 1), (11, 14, 1)],
    ),
    "distances": (
        DISTANCES,
        "columns: [1, 2]",
        [("Bern", "Basel"), ("Basel", "Genf"), ("Genf", "Bern")],
    ),
    "decimal commas": (
        "a b 2,5\nb c 1,5\nc a 2,5\n",
        "",
        [("a", "b", 2.5), ("b", "c", 1.5), ("c", "a", 2.5)],
    ),
    "hashtags": (
        "source,target\n#flu,#covid\n#covid,mask\nmask,jab\njab,#flu\njab,school\n",
        "",
        [*nx.cycle_graph(["#flu", "#covid", "mask", "jab"]).edges, ("jab", "school")],
    ),
    "room numbers": (
        "source,target\nHall,Room #1\nHall,Room #2\nHall,Room #3\nHall,Lobby\n",
        "",
        nx.star_graph(["Hall", "Room #1", "Room #2", "Room #3", "Lobby"]).edges,
    ),
    "school classes": (
        "1D1 1E1\n1E1 2D1\n2D1 2E1\n2E1 3E1\n",
        "",
        nx.path_graph(["1D1", "1E1", "2D1", "2E1", "3E1"]).edges,
    ),
    "floats and a word": (
        "1.0 2.0\n2 3\n3 hub\nhub 1\n",
        "",
        nx.cycle_graph([1, 2, 3, "hub"]).edges,
    ),
    "two modes in KONECT": ("% bip unweighted\n% 7 4 3\n" + TWO_SETS_TEXT, "", BIPARTITE),
    "a rectangular matrix": (PATTERN + "general\n4 3 7\n" + TWO_SETS_TEXT, "", BIPARTITE),
    "a symmetric matrix, summed": (
        "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1.0D-03\n3 2 2\n",
        "repeats: sum",
        [(1, 2, 0.001), (2, 3, 2)],
    ),
    "igraph's exponents": (
        "graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ]\n"
        'edge [ source 1 target 2 label "ferry" weight 1e-05 ]\n'
        'edge [ source 2 target 3 label "road" weight 0.5 ] ]',
        "",
        [(1, 2, 1e-5), (2, 3, 0.5)],
    ),
    "a key with an underscore": (
        'graph [ node [ id 0 _pos "0.5, 1.5" ] node [ id 1 ] node [ id 2 ]\n'
        "edge [ source 0 target 1 ] edge [ source 1 target 2 ] ]",
        "",
        [(0, 1), (1, 2)],
    ),
    "a nested graph": (
        graphml(
            "",
            '<node id="group"><graph><edge source="x" target="y"/><edge source="y" target="z"/>'
            '<edge source="z" target="x"/></graph></node>'
            '<edge source="a" target="b"/><edge source="b" target="x"/>',
        ),
        "",
        nx.path_graph("abxyzx").edges,
    ),
    "a vector attribute": (with_a_node_attribute("vector_float", "0.5, 1.5"), "", PATH),
    "a padded boolean": (with_a_node_attribute("boolean", " true "), "", PATH),
    "a default weight": (
        graphml(
            '<key id="f" for="edge" attr.name="flow"><default>2</default></key>',
            '<edge source="a" target="b"/>'
            '<edge source="b" target="c"><data key="f">3</data></edge>',
        ),
        "columns: [source, target, flow]",
        PATH,
    ),
    "a named weight": (NAMED, "columns: [1, 2, transmission_weight]", PATH),
    "times in KONECT": (
        "% sym positive\n% 5 3 3\n1 2 1 1000\n1 2 1 1020\n1 2 1 1040\n2 3 1 1020\n1 3 1 1060\n",
        "columns: [1, 2, 3], repeats: sum",
        [(1, 2, 3), (2, 3, 1), (1, 3, 1)],
    ),
    "commuting": (
        FLOWS,
        "columns: [origin, destination, flow], repeats: sum",
        [(1, 3, 80), (3, 5, 6), (5, 1, 1)],
    ),
    "a sum with a missing weight": ("1 2 2\n2 1\n2 3\n", "repeats: sum", [(1, 2, 3), (2, 3, 1)]),
    "small components": (PIECES, "component: largest", nx.cycle_graph([1, 2, 3, 4]).edges),
    "Pajek with a comment": (
        '% three towns\n*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Edges\n1 2 2\n2 3 3\n',
        "",
        PATH,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_it_is_read_right(case):
    text, keys, links = CASES[case]
    assert links_in(read(text, keys).content) == as_links(links)


@pytest.mark.parametrize(
    ("text", "cause", "keys"),
    [
        (CONTACTS, "last two columns could also be the nodes", "columns: [2, 3]"),
        ("20 ann bob\n40 bob eve\n", "'bob' is not a number", "columns: [2, 3]"),
        ("0,1,2\n1,1,3\n2,1,4\n", "last two columns could also be the nodes", "columns: [2, 3]"),
        ("1 2 1 1000\n2 3 1 1020\n", "line 1: has 4 columns", "columns: [1, 2, 3]"),
        ("1 2 1000\n2 3 1000\n1 2 1020\n", "weights 1000 and 1020", "columns: [1, 2]"),
        ("1 2 5\n2 1 3\n", "weights 5 and 3", "repeats: sum"),
        (DISTANCES, "leave the columns in doubt", "columns: [1, 2]"),
        (DISTANCES, "leave the columns in doubt", "columns: [1, 2, 3]"),
        (PIECES, "falls into 4 components", "component: largest"),
    ],
)
def test_a_doubt_comes_with_a_line_of_config_that_settles_it(text, cause, keys):
    with pytest.raises(DepsimError, match=cause) as refusal:
        read(text)
    assert f"graph: {{file: links, {keys}}}" in str(refusal.value)
    assert len(read(text, keys).content.labels) > 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(1, 2)\n(2, 3)\n(3, 1)\n", r"line 1: the label '\(1' has a stray bracket"),
        (PATTERN + "symmetric\n9 9 12\n2 1\n3 2\n4 3\n", "12 entries, and the file has 3"),
    ],
)
def test_a_refusal_names_the_cause(text, cause):
    with pytest.raises(DepsimError, match=cause):
        read(text)


def test_notes_tell_of_what_may_not_be_meant_and_of_nothing_false():
    assert "columns: [1, 2, transmission_weight]" in read(NAMED).notes[1]
    assert "if pandas wrote it as a header" in read("0,1\n1,2\n").notes[1]
    assert "columns: [2, 3, flow]" in read(FLOWS).notes[1]
    assert read(*CASES["commuting"][:2]).notes[1:] == [
        "1 link from a node to itself (line 2): left out"
    ]


def test_a_sum_does_not_depend_on_the_order_of_lines():
    lines = ["1 2 0.1\n", "1 2 0.2\n", "2 1 0.3\n", "2 3 1\n"]
    assert len({read("".join(x), "repeats: sum").text for x in (lines, lines[::-1])}) == 1


def test_the_line_that_plan_shows_works_as_it_stands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "day #1, a.txt").write_text(CONTACTS)

    def plan(graph):
        config = (
            f"sweeps:\n- name: a\n  D_A: 1\n  D_B: 1\n  r: 1\n  seeds: 1\n  time: 9\n  {graph}\n"
        )
        (tmp_path / "c.yaml").write_text(config)
        return depsim("plan", "c.yaml", "--no-calibrate").output

    *_, last = re.findall(r"graph: \{file.*", plan("graph: 'day #1, a.txt'"))
    assert "4 nodes and 4 links" in plan(last)


# Random graphs, as programs write them. A writer takes a graph and returns text or bytes.

WORDS = ["Köln", "São Paulo", "O'Hare", "#flu", "Room #1", "a,b", "1E1", "NA", "=1+1", "50%", "007"]
WORDS += ["a;b", "x|y", "R&D", "<b>", "i", "source", "-", "2.5", "(0, 1)", "Ward 3", "a//b"]
LABELS = {
    "from 0": lambda random, n: range(n),
    "from 1": lambda random, n: range(1, n + 1),
    "ids": lambda random, n: random.sample(range(10**5), n),
    "names": lambda random, n: [f"n{i}" for i in range(n)],
    "words": lambda random, n: random.sample(WORDS + [f"town{i}" for i in range(n)], n),
}
WEIGHTS = {
    "none": None,
    "counts": lambda random: random.randint(1, 9),
    "floats": lambda random: random.choice([1e-05, 0.5, 2.0, random.uniform(0.1, 10)]),
}


def random_graph(random, labels, weights):
    """A tree with perhaps more links, and with its nodes in any order."""
    n = random.randint(6, 30)
    graph = nx.Graph((random.randrange(i), i) for i in range(1, n))
    graph.add_edges_from(random.sample(range(n), 2) for _ in range(random.choice([0, n, 3 * n])))
    names = list(LABELS[labels](random, n))
    names = random.choice([names, random.sample(names, n)])
    for _, _, keys in graph.edges(data=True) if WEIGHTS[weights] else ():
        keys["weight"] = WEIGHTS[weights](random)
    return nx.relabel_nodes(graph, dict(enumerate(names)))


def by_networkx(write, **options):
    def written(graph):
        write(graph, file := io.BytesIO(), **options)
        return file.getvalue()

    return written


def by_pandas(names=None, encoding="utf-8", **options):
    def written(graph):
        frame = nx.to_pandas_edgelist(graph).rename(columns=names or {})
        return frame.to_csv(**options).encode(encoding)

    return written


def by_scipy(symmetry):
    def written(graph):
        matrix = nx.to_scipy_sparse_array(graph, range(1, len(graph) + 1))
        mmwrite(file := io.BytesIO(), matrix, symmetry=symmetry)
        return file.getvalue()

    return written


def by_r(sep, names=("from", "to"), row_names=True, col_names=True, quote=True):
    """As write.table does, and write.csv with sep=",", which names the rows' names ""."""

    def written(graph):
        rows = [[*link[:2], *link[2].values()] for link in graph.edges(data=True)]
        header = [""] * (row_names and sep != " ") + [*names, "weight"][: len(rows[0])]
        rows = [[str(n)] * row_names + row for n, row in enumerate(rows, 1)]
        quoting = csv.QUOTE_NONNUMERIC if quote else csv.QUOTE_MINIMAL
        writer = csv.writer(file := io.StringIO(), delimiter=sep, quoting=quoting)
        writer.writerows([header] * col_names + rows)
        return file.getvalue()

    return written


OTHER_NAMES = {"source": "V1", "target": "V2"}
# These keep any label, and must not be refused.
ORDINARY = {
    "write_graphml": by_networkx(nx.write_graphml),
    "write_gml": lambda graph: by_networkx(nx.write_gml)(nx.relabel_nodes(graph, str)),
    "write_pajek": by_networkx(nx.write_pajek),
    "mmwrite, symmetric": by_scipy("symmetric"),
    "mmwrite, general": by_scipy("general"),
    "write.table": by_r(" "),
    "write.table, no row names": by_r(" ", row_names=False),
    "write.csv": by_r(","),
    "write.csv of a matrix": by_r(",", ("V1", "V2")),
    "to_csv": by_pandas(),
    "to_csv, tabs, UTF-16": by_pandas(sep="\t", encoding="utf-16"),
    "to_csv, German": by_pandas(sep=";", decimal=",", encoding="cp1252"),
    "to_csv, other names": by_pandas(OTHER_NAMES),
}
# These lose quotes or names, and so may leave a doubt.
OTHERS = {
    "write_edgelist": by_networkx(nx.write_edgelist),
    "write_edgelist, commas": by_networkx(nx.write_edgelist, delimiter=","),
    "write_weighted_edgelist": by_networkx(nx.write_weighted_edgelist),
    "write_weighted_edgelist, tabs": by_networkx(nx.write_weighted_edgelist, delimiter="\t"),
    "write_adjlist": by_networkx(nx.write_adjlist),
    "write_multiline_adjlist": by_networkx(nx.write_multiline_adjlist),
    "to_csv, no index": by_pandas(index=False),
    "to_csv, spaces": by_pandas(sep=" "),
    "to_csv, no header": by_pandas(header=False),
    "to_csv, bare": by_pandas(header=False, index=False),
    "to_csv, gzip": lambda graph: gzip.compress(by_pandas(index=False)(graph)),
    "to_csv of the adjacency": lambda graph: nx.to_pandas_adjacency(graph).to_csv(),
    "write.table, no quotes": by_r(" ", quote=False),
    "write.table, no header": by_r(" ", col_names=False),
    "write.table, bare": by_r(" ", row_names=False, col_names=False, quote=False),
}


@pytest.mark.parametrize("writer", ORDINARY | OTHERS)
def test_a_random_graph_comes_back_or_is_refused(writer):
    random = Random(writer)
    for labels in ["from 1"] if "mmwrite" in writer else LABELS:
        for weights in [*WEIGHTS] * 4:
            graph = random_graph(random, labels, weights)
            data = (ORDINARY | OTHERS)[writer](graph)
            try:
                found = links_in(read(data).content)
            except DepsimError:
                assert writer in OTHERS, data
                continue
            links = as_links(graph.edges(data="weight", default=1))
            assert found == (links if len({*links.values()}) > 1 else dict.fromkeys(links, 1)), data
