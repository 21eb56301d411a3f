"""Files of links and of factors, as people have them."""

import gzip
import re
from dataclasses import replace

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from depsim.errors import DepsimError
from depsim.inputs import table
from depsim.inputs.files import InputFiles
from depsim.inputs.summaries import of_disorder, of_graph
from depsim.model import Model
from depsim.realization import realize

LINKS = [(1, 2, 0.5), (2, 3, 2), (1, 3, 1), (3, 10, 4)]


def lines(form, links=LINKS):
    return "".join(form.format(*link) + "\n" for link in links)


def links_of(data):
    return links_in(of_graph(data.encode() if isinstance(data, str) else data).content)


def links_in(content):
    weights = content.arrays.get("weights", np.ones(len(content.arrays["ends"])))
    ends = [frozenset(content.labels[end] for end in link) for link in content.arrays["ends"]]
    assert len(set(ends)) == len(ends)
    return dict(zip(ends, weights, strict=True))


def as_links(links):
    return {frozenset(map(str, link[:2])): link[2] if len(link) > 2 else 1 for link in links}


def by_networkx(write):
    graph = networkx.Graph()
    graph.add_weighted_edges_from(LINKS)
    return "\n".join(write(graph))


PLAIN = lines("{} {} {}")
SPELLINGS = {
    "tabs": lines("{}\t{}\t{}"),
    "tabs and spaces": lines("  {} {}\t{} "),
    "commas": "source,target,weight\n" + lines("{},{},{}"),
    "commas and spaces": lines("{}, {}, {}"),
    "semicolons": ("From;To;Weight;\n" + lines("{};{};{};") + ";;;\n").replace(".", ","),
    "decimal commas": PLAIN.replace(".", ","),
    "quotes": '"from","to","weight"\n' + lines('"{}","{}",{}'),
    "other header": "airport1 airport2 weight\n" + PLAIN,
    "columns in any order": "Id,Weight,Target,Source\n" + lines("7,{2},{1},{0}"),
    "header in a comment": "# i j year weight\n" + lines("{} {} 1999 {}"),
    "title": "My network of 2020\n\ni j w\n" + PLAIN,
    "comments": "# one\n% two\n\n" + lines("{} {} {}  # three"),
    "both ways": PLAIN + lines("{1} {0} {2}"),
    "savetxt": lines("{:.18e} {:.18e} {:.18e}"),
    "fortran": lines("{} {} {:.2E}").replace("E", "D"),
    "windows": ("\ufeff" + PLAIN.replace("\n", "\r\n")).encode(),
    "utf-16": PLAIN.encode("utf-16"),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "joined": "i j w\n" + lines("{} {} {}", LINKS[:2]) + "i j w\n" + lines("{} {} {}", LINKS[2:]),
    "konect": "% sym posweighted\n% 4 10 10\n" + lines("{} {} {} 1999"),
    "pajek": by_networkx(networkx.generate_pajek),
    "matrix market": "%%MatrixMarket matrix coordinate real symmetric\n10 10 4\n" + PLAIN,
    "networkx": by_networkx(networkx.generate_edgelist),
    "graphml": by_networkx(networkx.generate_graphml),
    "gml": by_networkx(networkx.generate_gml),
}

GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" for="edge" attr.name="weight" attr.type="double"/>
<graph edgedefault="undirected">
<edge source="a" target="b"><data key="w">2</data></edge>

<edge id="e" target='c&amp;d' source="b"><data key="w">4</data></edge>
</graph></graphml>"""
MATRIX = "%%MatrixMarket matrix coordinate real general\n"
GML = """graph [
  node [id 1 label "a"] node [id 2 label "b"]
  node [id 3 label "c"]
  edge [source 1 target 2 value 2]
  edge [graphics [width 1]
        source 2 target 3 value 4]
]"""


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_is_the_same_graph_with_the_same_name(spelling):
    data = SPELLINGS[spelling]
    data = data.encode() if isinstance(data, str) else data
    assert links_of(data) == as_links(LINKS)
    assert of_graph(data).text == of_graph(PLAIN.encode()).text


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("i j\nj k\n", [("i", "j"), ("j", "k")]),
        (
            "New York,São Paulo\nSão Paulo,Köln\n",
            [("New York", "São Paulo"), ("São Paulo", "Köln")],
        ),
        ("\"New York\" O'Hare\nO'Hare NA\n", [("New York", "O'Hare"), ("O'Hare", "NA")]),
        ("a Müller\na Möller\n".encode("cp1252"), [("a", "Müller"), ("a", "Möller")]),
        ("a €5\na Œ\n".encode("cp1252"), [("a", "€5"), ("a", "Œ")]),
        ("1e+05 2\n2 100000.0\n2 1e5\n", [(100000, 2), (2, "1e5")]),
        ("#a #b\n#b #c\n", [("#a", "#b"), ("#b", "#c")]),
        ("#a,#b\n#b,#c\n", [("#a", "#b"), ("#b", "#c")]),
        ("#a,b\na,c\nc,b # far\n", [("a", "c"), ("c", "b")]),
        ("#nodes 3\n1 2 #near\n2 3\n#3 4\n", [(1, 2), (2, 3)]),
        ("New York\tRome\nRome Oslo\n", [("New York", "Rome"), ("Rome", "Oslo")]),
        ("0 1 2\n0 2 3\n1 2 1\n", [(0, 1, 2), (0, 2, 3), (1, 2, 1)]),
        ("0 1 2\n0 2 3\n0 3 1\n", [(0, 1, 2), (0, 2, 3), (0, 3, 1)]),
        ("source,target\nsource,lake\n", [("source", "lake")]),
        ("1 2 5\n2 3 1\n3 4 2\n4 1 3\n", [(1, 2, 5), (2, 3, 1), (3, 4, 2), (4, 1, 3)]),
        ("0 1 {'a': {'weight': 9}, 'day': date(2020, 1, 1)}\n", [(0, 1)]),
        ("0 1 {'weight': np.float64(0.5)}\n1 2 {'a': 'b #c'}\n", [(0, 1, 0.5), (1, 2)]),
        ("*Vertices 3\n*Edgeslist\n1 2 3\n", [(1, 2), (1, 3)]),
        ("*Vertices 3\n*Arcs\n1 2 2 c Red\n*Edges\n2 3 c Blue\n", [(1, 2, 2), (2, 3)]),
        ('*Vertices 3\n1 "a"\n2 "a"\n3 "b"\n*Edges\n1 2\n2 3\n', [(1, 2), (2, 3)]),
        ("% bip unweighted\n1 3\n2 3\n", [(1, 3), (2, 3)]),
        ("007 7\n7 8\n", [("007", 7), (7, 8)]),
        ("3 3\n0 1\n1 2\n2 0\n", [(0, 1), (1, 2), (2, 0)]),
        ("3 2\n1 2\n1 3\n", [(3, 2), (1, 2), (1, 3)]),
        ("0 1 {}\n1 2 {}\n", [(0, 1), (1, 2)]),
        ("0 1 {}\n1 2 {'colour': 'red', 'weight': 3}\n", [(0, 1), (1, 2, 3)]),
    ],
)
def test_any_labels(text, links):
    assert links_of(text) == as_links(links)


@given(st.permutations([*LINKS, *[(j, i, w) for i, j, w in LINKS[:2]]]), st.integers(0, 3))
def test_the_name_follows_the_links_and_not_their_order(links, changed):
    found = of_graph(lines("{} {} {}", links).encode())
    assert found.text == of_graph(PLAIN.encode()).text
    edited = [(i, j, w + (n == changed)) for n, (i, j, w) in enumerate(LINKS)]
    assert found.content.digest != of_graph(lines("{} {} {}", edited).encode()).content.digest


def test_the_name_of_a_file_never_changes():
    assert (
        of_graph(PLAIN.encode()).text == "file_eb1b77bce03db33a-nodes_4-links_4-mixing_1.2-hub_1.9"
    )
    assert (
        of_disorder(b"site,r,D_A\n0,2,0.5\n1,0,1\n", [2]).text
        == "file_99c7cdbc6909c797-rows_2-D_A_0.75_1.5_0.5-r_1"
    )


@pytest.mark.parametrize(
    ("more", "note"),
    [
        ("3 3 1", r"1 link from a node to itself \(line 5\): left out"),
        ("2 10 0", r"1 link of weight 0 \(line 5\): left out"),
        ("2 3 2", r"1 repeat of a link \(line 5\): it counts once"),
        ("3 2 2", "1 link listed both ways"),
        ("7 7 1", r"1 isolated node \(7\): left out"),
        ("7 8 1", r"1 smaller component with 2 nodes \(7, 8\): left out"),
        ("1 3", "1 link without a weight"),
    ],
)
def test_oddities_have_a_stated_outcome(more, note):
    assert links_of(PLAIN + more) == as_links(LINKS)
    assert re.search(note, "\n".join(of_graph((PLAIN + more).encode()).notes))
    assert len(of_graph(PLAIN.encode()).notes) == 1


def test_labels_that_may_be_slips_are_pointed_out():
    assert "'Bern' and 'bern'" in of_graph(b"Bern Basel\nBasel bern\n").notes[1]
    assert "'3O' line 5" in of_graph((PLAIN + "1 3O 1").encode()).notes[1]


def test_networkx_formats_state_their_outcomes_too():
    graph = networkx.MultiDiGraph([("a", "b"), ("a", "b"), ("b", "c"), ("c", "c")])
    graph.add_node("alone")
    for write in (networkx.generate_graphml, networkx.generate_gml):
        text = "\n".join(write(graph))
        assert links_of(text) == as_links([("a", "b"), ("b", "c")])
        notes = " ".join(of_graph(text.encode()).notes)
        assert all(word in notes for word in ("directed", "repeat", "(alone)"))
        line = int(re.search(r"itself \(line (\d+)\)", notes)[1])
        assert "edge" in text.split("\n")[line - 1]
        assert "edge" not in "".join(text.split("\n")[line:]).replace("edge>", "")


@pytest.mark.parametrize(
    ("data", "fault"),
    [
        (PLAIN + "4\n", "line 5: has 1 column"),
        (PLAIN + "4 5 1 1\n", "line 5: has 4 columns"),
        (PLAIN + "\n# c\n4 5 heavy\n", "line 7: the weight 'heavy' is not a number"),
        (PLAIN + "4 5 nan\n", "line 5: .* is not a number"),
        (PLAIN + "4 5 1e999\n", "line 5: .* lies outside"),
        (PLAIN + "4 5 -1\n", "line 5: .* is negative"),
        ("1 2 heavy\n" + PLAIN, "line 1: .* is not a number"),
        ("1;2;1,250\n", "line 1: the comma"),
        ("1,2\n,3\n", "line 2: a node's label is empty"),
        (PLAIN + "2 1 3\n", "lines 1, 5: one link has the weights 0.5 and 3"),
        ("0 1\n2 3\n", "falls into 2 components"),
        ("a,b\nb,c\n#d,a\n", "line 3: '#d' may be a label or start a comment"),
        ("a,b\nc,b #far\nc,a\n", "line 2: the label 'b #far' may end in a comment"),
        ("Room 1,2\nRoom 2,3\n", "line 1: the label '1,2' holds a comma"),
        ("New York Rome {}\n", "line 1: has 4 columns"),
        ("1 2\n" + "2" * 100_001, "line 2: is past the limit of 100,000 characters"),
        (MATRIX + "2 2 1\n1 3 1\n", "line 3: '3' is no number from 1 to 2"),
        (MATRIX.replace("real", "complex"), "line 1: a matrix is read only"),
        ("*Vertices 99999999999\n", "line 1: .* from 1 to 5,000,000"),
        ("*Vertices 2\n*Matrix\n0 1\n1 0\n", r"line 2: \*Matrix is not read"),
        (GML[:-1], "line 1: its bracket is never closed"),
        (GML + "\n" + GML, "holds 2 graphs"),
        (GRAPHML.replace("</graph>", "<hyperedge/></graph>"), "line 7: a hyperedge"),
        ("# nothing\n", "has no links"),
        ("source,target\n", "has no links"),
        ("1 1\n", "no link between two different nodes"),
        ("graph G {\n1 -- 2\n}", "line 1: this format is not read"),
        (b"PK\x03\x04", "spreadsheet"),
        (SPELLINGS["gzip"][:-9], "cannot be unpacked"),
        (SPELLINGS["graphml"].replace("</edge>", "</egde>"), r"line \d+: is not valid XML"),
        (SPELLINGS["graphml"].replace(">0.5<", ">x<"), "line 9: the weight 'x' is not a number"),
        (GRAPHML.replace(">4<", ">-4<"), "line 6: .* is negative"),
        (GRAPHML.replace("c&amp;d", "a"), "lines 4, 6: one link has the weights 2 and 4"),
        (GML.replace("value 4", "value NAN"), "line 5: .* is not a number"),
        (GML.replace("target 3", "target 1"), "lines 4, 5: one link has the weights 2 and 4"),
        (GML.replace("target 3", "target 9"), "line 5: no node has the id 9"),
        (GML.replace("target 2", "target 9"), "line 4: no node has the id 9"),
        (GML.replace("value 2", "value 2-"), "line 4: .* is not a number"),
        (GML.replace("id 3", "id 1"), "line 3: .* id is missing or duplicated"),
        (SPELLINGS["gml"].replace("id 1", "? 1"), r"line 7: is not valid GML"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_refusal_names_the_line(data, fault):
    with pytest.raises(DepsimError, match=fault):
        links_of(data)


@given(st.lists(st.tuples(st.integers(1, 9), st.floats(1e-9, 1e9), st.booleans()), min_size=1))
def test_plain_links_in_gml_are_read_as_networkx_reads_them(spokes):
    star = networkx.Graph([(0, 10, {"weight": 2e9})])  # equal weights would all become 1
    for node, weight, named in spokes:
        star.add_edge(0, node, weight=weight, **({"name": "a road"} if named else {}))
    text = "\n".join(networkx.generate_gml(star))
    assert links_of(text) == as_links(networkx.parse_gml(text).edges(data="weight"))


def test_too_many_lines_are_refused_before_they_are_read(monkeypatch):
    monkeypatch.setattr(table, "MAX_LINKS", 10)
    with pytest.raises(DepsimError, match="has 200 lines, past the limit"):
        links_of("no link at all\n" * 200)


@given(st.text("012ab ,;\t\n\"#{}'.-e%", max_size=40))
def test_any_text_is_read_or_refused(text):
    for read in (of_graph, lambda data: of_disorder(b"site r\n" + data, [5])):
        try:
            assert read(text.encode()).content.labels
        except DepsimError as error:
            assert str(error)


@pytest.mark.parametrize(
    "text",
    [
        "site,r,lambda\n0,2,1\n1,0.5,0\n",
        "# site lambda r\n1 0 0.5\n0 1 2\n",
        "\ufeffFactors\r\nSite;R;λ\r\n0;2;1\r\n1;0,5;0\r\n",
        "site,r,lambda,remark\n0,2,1,a town\n1,0.5,0,\n",
        '"site" "r" "lambda"\n"1" 0 2 1\n"2" 1 0.5 0\n',
        "site r lambda\n0 2 1 % dense\n1 0,5 0 #sparse\n",
        ",site,r,lambda\n0,0.0,2.0,1.0\n1,1.0,0.5,0.0\n",
    ],
)
def test_every_spelling_of_factors(text):
    content = of_disorder(text.encode(), [2]).content
    assert content.labels == ["0", "1"]
    assert {rate: list(x) for rate, x in content.arrays.items()} == {
        "r": [2, 0.5],
        "lambda": [1, 0],
    }


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("0,1\n1,2\n", "line 1: the header needs the column site"),
        ("site\n0\n", "line 1: the header needs"),
        ("site,r,lamda\n0,1,1\n", "line 1: the column 'lamda' is unknown"),
        ("site,r,r\n0,1,1\n", "line 1: r has two columns"),
        ("site,r\n", "has no rows"),
        ("site,r\n0,1\n1,\n", "line 3: has 1 column"),
        ("site,r\n0,1\n1,0,5\n", "line 3: has 3 columns"),
        ("site,r\n0,1\n1,-2\n", "line 3: the factor on r '-2' is negative"),
        ("site,r\n0,1\n1,1e9\n", "line 3: .* lies outside"),
        ("site,r\n0,1\n0,1\n", "line 3: site 0 is also on line 2"),
        ("site,r\n0,1\n4,1\n", "line 3: there is no site 4 among 4"),
        ("site,r\n1,1\n4,1\n", "line 3: there is no site 4 among 4 sites, which count from 0"),
        ("site;r\n0;50 %\n1;20 %\n", "line 2: the factor on r '50 %' is not a number"),
        ("site;r;D_A\n0;50 %;20 %\n", "line 2: .* '20 %' is not a number"),
        ("site r\n0 50 %\n", r"line 2: has 3 columns \(0, 50, %\)"),
        ("site,r\n0,1\nx,1\n", "line 3: 'x' is not a site's number"),
    ],
)
def test_a_refusal_of_factors_names_the_line(text, fault):
    with pytest.raises(DepsimError, match=fault):
        of_disorder(text.encode(), [4])


def test_factors_go_by_the_labels_of_a_graph():
    graph = of_graph(b"a b\nb c\nx y\n").content
    found = of_disorder(b"site r\nc 3\nx 4\na 2\n", graph)
    assert (found.content.labels, list(found.content.arrays["r"])) == (["a", "c"], [2, 3])
    assert "1 row for nodes that the graph leaves out" in found.notes[1]
    assert "1 node without a row (b)" in found.notes[2]
    with pytest.raises(DepsimError, match="line 2: 'd' is no node"):
        of_disorder(b"site r\nd 3\n", graph)


def test_factors_take_labels_as_graphs_do():
    graph = of_graph(b"1.0,#flu\n#flu,Room #1\n").content
    found = of_disorder(b"site,r\n#flu,2\n#1,9\n1.00,3\nRoom #1,4\n", graph).content
    assert dict(zip(found.labels, found.arrays["r"], strict=True)) == {
        "#flu": 2,
        "1": 3,
        "Room #1": 4,
    }


def test_a_ring_in_a_file_is_the_built_in_ring(tmp_path):
    """test_network_kernels.py shows that the kernels then agree too."""
    (tmp_path / "ring.txt").write_text("".join(f"{i} {i % 24 + 1}\n" for i in range(1, 25)))
    files = InputFiles(tmp_path / "inputs")
    built_in = Model(D_A=0.5, D_B=0.25, r=0.2, L=24)
    from_file = replace(built_in, graph=files.graph(tmp_path / "ring.txt"))
    files.store()

    def hops(network):
        rates = np.zeros((24, 24))
        for end, other in [(0, 1), (1, 0)]:
            rate = network.hop_rates(network.D_B)[:, end]
            rates[network.ends[:, end], network.ends[:, other]] = rate
        return rates

    assert hops(realize(from_file, inputs=files.inputs)) == pytest.approx(hops(realize(built_in)))
    assert from_file.mixing_time == pytest.approx(built_in.mixing_time, rel=0.05)
