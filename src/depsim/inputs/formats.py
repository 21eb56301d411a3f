"""The formats of files of links: edge lists, Matrix Market, KONECT, Pajek, GraphML and GML."""

import html
import re
from collections.abc import Iterator
from itertools import islice
from statistics import mode
from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from depsim.errors import DepsimError, require
from depsim.inputs.links import WEIGHT_NAMES, GraphFile, Links, is_whole
from depsim.inputs.table import BRACES, SAMPLE, Row, Table, folded
from depsim.spaces.space import MAX_LINKS
from depsim.text.reading import number_text, some

# --- Edge lists: a link on each line. They name no format, so where two readings fit, we ask.

# What headers call the two ends of a link. SNAP's files have fromnodeid.
_END_NAMES = [("source", "target"), ("from", "to"), ("fromnodeid", "tonodeid"), ("src", "dst")]
_END_NAMES += [("origin", "destination"), ("origin", "dest"), ("node1", "node2")]
_END_NAMES += [("i", "j"), ("u", "v")]
# A key and its value in a Python dictionary, where NumPy prints 2.0 as np.float64(2.0).
_ATTRIBUTE = re.compile(r"""(['"])([^'"]*)\1:\s*(?:np\.\w+\()?('[^']*'|"[^"]*"|\{.*?\}|[^,()}]*)""")
_HASHTAG = re.compile(r"(#|%|//)\w")
# Two columns are hardly the ends of links if they are equal in this share of the rows.
_MOST_LOOPS = 0.2
# In a triangle with the weights 1, 2 and 3, weights and nodes overlap twice as much as the ends do.
_CLEARLY = 3


class _Columns(NamedTuple):  # they count from 0
    one: int = 0
    other: int = 1
    weight: int | None = 2
    width: int = 3  # no row may have more cells


def read_edge_list(text: str, asked: GraphFile) -> Links:
    table, links = Table(text), Links()
    header = _header(table, asked, links.notes)
    sample = [row.cells for row in islice(table.rows(header.line), SAMPLE)]
    # NetworkX's attributes take the place of a third column.
    has_braces = any(BRACES.fullmatch(cells[-1]) for cells in sample)
    attributes = {name for cells in sample for name in _attributes(cells[-1])}
    weight = asked.weight_among(attributes | {"weight"}) if has_braces else ""
    columns = _Columns() if has_braces else _columns(header, mode(map(len, sample or [[]])), asked)
    one, other, third, width = columns

    def add(row: Row) -> None:
        row.check_width(max(one, other) + 1, width)
        given = row.cells[third] if third is not None and third < len(row.cells) else ""
        if has_braces and BRACES.fullmatch(given):
            given = _attributes(given).get(weight, "")
        links.add(row.line, row.cells[one], row.cells[other], given)

    may_ask = not asked.columns and not has_braces and len(header.cells) < 3
    try:
        for row in table.rows(header.line):
            if row.cells != header.cells:  # files that were joined repeat it
                add(row)
    except DepsimError as fault:
        raise asked.which_columns(str(fault)) if may_ask and not links.lines else fault from None
    for row in _hashtag_rows(table, header, links) if {one, other} == {0, 1} else ():
        add(row)
    require(links.lines, "has no links; a line is `i j` or `i j weight`")
    unused = [name for i, name in enumerate(header.cells) if name and i not in columns[:3]]
    links.note_unused(unused + sorted(attributes - {weight}), (one + 1, other + 1))
    if not asked.columns:
        _check_labels(links, table.delimiter, asked)
    if may_ask and _may_start_with_times(links):
        raise asked.which_columns("its last two columns could also be the nodes")
    return links


def _attributes(cell: str) -> dict[str, str]:
    found = _ATTRIBUTE.findall(cell) if BRACES.fullmatch(cell) else []
    return {key: value.strip("'\" ") for _, key, value in found if value != "None"}


def _header(table: Table, asked: GraphFile, notes: list[str]) -> Row:
    """The line above the links, without cells if it names no columns."""
    rows = list(islice(table.rows(), SAMPLE))
    named = tuple(folded(column) for column in asked.columns if isinstance(column, str))

    def are_nodes(cells: list[str], row: Row) -> bool:
        return any({*cells} & {*each.cells} for each in rows if each.cells != row.cells)

    def names_the_ends(row: Row) -> bool:
        own = {folded(cell): cell for cell in row.cells}
        names = next((x for x in [named, *_END_NAMES] if x and {*x} <= own.keys()), None)
        if not names or not rows or row.comment is not None:
            return bool(names and rows and row.line < rows[0].line)
        is_certain = names == named or (len(names[0]) > 1 and row.line == rows[0].line)
        return is_certain or not are_nodes([own[name] for name in names], row)  # such as i and j

    if header := table.find_header(names_the_ends):
        if header.line > rows[0].line:
            notes.append(f"what stands above the header on line {header.line} is left out")
        return header
    if len(rows) > 1:
        first, *below = (row.cells for row in rows)
        has_numbers = any(all(map(number_text, column)) for column in zip(*below, strict=False))
        is_words = not any(map(number_text, first)) and not are_nodes(first[:2], rows[0])
        if len(first) < 2 or not first[0] or (is_words and has_numbers) or _holds_counts(table):
            notes.append(f"line {rows[0].line} ({some(first)}) is taken as a header")
            return table.as_header(rows[0])
    if table.lines[0] in ("0,1", "0,1,2"):
        notes.append("line 1 is read as a link; delete it if pandas wrote it as a header")
    return Row(0, [])


def _holds_counts(table: Table) -> bool:
    """Many files open with their numbers of nodes and of links."""
    rows = table.rows()
    counts = next(rows).cells
    if not re.fullmatch(r"\d{1,9} \d{1,9}", " ".join(counts)):
        return False
    nodes, links = map(int, counts)
    is_near = 0 < len(table.lines) - links < SAMPLE
    ends = [cell for row in rows for cell in row.cells[:2]] if is_near else []
    return is_near and len({*ends}) == nodes and len(ends) == 2 * links and counts[1] not in ends


def _columns(header: Row, usual_width: int, asked: GraphFile) -> _Columns:
    names = list(map(folded, header.cells))

    def place(column: int | str) -> int:
        if isinstance(column, int):
            return column - 1
        count, found = names.count(folded(column)), ", ".join(header.cells)[:300] or "no header"
        require(count == 1, f"has {count} columns {column!r} ({found}); numbers from 1 do as well")
        return names.index(folded(column))

    if asked.columns:
        one, other, *weights = places = list(map(place, asked.columns))
        are_numbers = all(isinstance(column, int) for column in asked.columns)
        width = max(len(names), usual_width, 3) if are_numbers else len(names)
        advice = f"columns must name different columns among its {width}"
        require(len({*places} & {*range(width)}) == len(places), advice)
    elif len(names) <= 2 and all(names):
        return _Columns()
    else:
        weights, width = [place(name) for name in WEIGHT_NAMES if name in names], len(names)
        # pandas and R give the column of their rows' numbers no name.
        others = [i for i, name in enumerate(names) if name and i not in weights]
        ends = next((list(map(place, pair)) for pair in _END_NAMES if {*pair} <= {*names}), others)
        if len(ends) != 2:
            doubt = f"line {header.line}: the names {some(header.cells)} leave the columns in doubt"
            raise asked.which_columns(doubt, first=1 if names[0] else 2)
        one, other = ends
    return _Columns(one, other, weights[0] if weights else None, width)


def _hashtag_rows(table: Table, header: Row, links: Links) -> list[Row]:
    """A line such as `#flu,mask` is a link if that mark starts labels elsewhere, too."""
    lines = enumerate(table.lines[header.line :], header.line + 1)
    rows = [Row(line, table.cells(text)) for line, text in lines if _HASHTAG.match(text)]
    rows = [row for row in rows if 2 <= len(row.cells) <= max(len(header.cells), 3)]
    known = {*links.nodes, *(row.cells[1] for row in rows if _HASHTAG.match(row.cells[1]))}
    marks = {label[0] for label in known if _HASHTAG.match(label)}
    for line, (first, second, *_), _ in rows:
        is_struck_out = first.lstrip("#%/") in known and first not in known  # as #Bern,Basel
        joins_a_word = second in known and not is_whole(second)  # unlike #nodes 34
        is_doubtful = is_struck_out if first[0] in marks else joins_a_word and not is_struck_out
        require(
            not is_doubtful,
            f"line {line}: {first[:40]!r} may be a label or start a comment. Put a label in double "
            "quotes, and a space after the mark of a comment",
        )
    return [row for row in rows if row.cells[0][0] in marks]


def _check_labels(links: Links, delimiter: str | None, asked: GraphFile) -> None:
    """Labels that look as if their line was parted in the wrong place."""
    for label in (label for label in links.nodes if not label.isalnum()):
        if re.fullmatch(r"[(\[{][^)\]}]*", label) or BRACES.fullmatch(label):
            fault = "has a stray bracket. Remove brackets around links, and quote labels"
        elif not delimiter and re.fullmatch(r"\d+,\d+", label):
            fault = "holds a comma. If commas part the columns, add the header source,target"
        elif (found := re.match(r"(.*?) (#|%|//)", label)) and found[1].strip() in links.nodes:
            fault = "may end in a comment. If it does, put a space after the mark"
        else:
            continue
        as_it_is = f"To take it as it is, write {asked.line(columns=(1, 2, 3))}"
        raise DepsimError(f"{links.place_of(label)}: the label {label[:40]!r} {fault}. {as_it_is}")


def _may_start_with_times(links: Links) -> bool:
    """Three columns of whole numbers may be `t i j`, or a row's number and then `i j`."""
    third = np.array(links.weights)
    if len(third) < 2 or (third % 1 != 0).any():
        return False
    # Words get negative numbers, which no weight has.
    values = [float(number_text(label) or -1 - node) for label, node in links.nodes.items()]
    first, second = np.array(values)[np.array(links.ends)].reshape(-1, 2).T
    counts_rows = first[0] in (0, 1) and (np.diff(first) == 1).all()
    # A path or a ring, listed in order, also counts up in its first column.
    is_chain = (second[:-1] == first[1:]).all() and not (third[:-1] == second[1:]).all()
    # The two ends of links share their values. Jaccard's index measures that.
    shared = [len(np.intersect1d(second, x)) / len(np.union1d(second, x)) for x in (first, third)]
    are_times = shared[1] > _CLEARLY * shared[0] and (first != first[0]).any()
    looks_so = (counts_rows or are_times) and not is_chain
    return bool(looks_so and np.mean(second == third) < _MOST_LOOPS)


# --- Matrix Market, KONECT and Pajek: lists of links that name their format.
#
# The libraries' readers pass over faults in silence. SciPy 1.17 reads the value 1.0D-03 as 1, and
# NetworkX 3.6 takes the neighbours in Pajek's *Edgeslist for weights.


def read_matrix_market(text: str, asked: GraphFile) -> Links:
    """The first row gives the numbers of rows, of columns and of entries."""
    banner = (
        r"(?i)\s*\S+\s+matrix\s+coordinate\s+(real|double|integer|pattern)\s+(general|symmetric)\b"
    )
    advice = "in coordinate form, real and general or symmetric; write a sparse matrix"
    require(re.match(banner, text), f"line 1: a matrix is read only {advice}")
    links, rows, is_weighted = Links(), _rows(text), asked.weight_among(["weight"])
    (size := next(rows, Row(2, []))).check_width(3, 3)
    height, width, entries = (_number(cell, size.line, 10**12) for cell in size.cells)
    for row in rows:
        row.check_width(2, 3)
        one, other, *value = row.cells
        ends = _number(one, row.line, height), _number(other, row.line, width)
        links.add(row.line, *map(str, ends), *(value if is_weighted else ()))
    found = f"and the file has {len(links.lines):,}"
    require(
        len(links.lines) == entries, f"line {size.line}: announces {entries:,} entries, {found}"
    )
    return links if height == width else _in_two_sets(links)


def read_konect(text: str, asked: GraphFile) -> Links:
    """Rows are `i j [weight [time]]`. The second line may give their number."""
    links, is_weighted = Links(), asked.weight_among(["weight"])
    for row in _rows(text):
        row.check_width(2, 4)
        links.add(row.line, *row.cells[: 3 if is_weighted else 2])
    if (found := re.match(r".*\n% *(\d{1,18}) \d+ \d+\s", text)) and int(found[1]) > len(
        links.lines
    ):
        links.notes.append(f"line 2 announces {found[1]} links, and only {len(links.lines)} follow")
    return _in_two_sets(links) if re.match(r"\s*%\s*bip", text) else links


def _in_two_sets(links: Links) -> Links:
    """The rows and the columns of a bipartite graph each count from 1."""
    if {*links.ends[::2]} & {*links.ends[1::2]}:
        names, links.nodes = list(links.nodes), {}
        for place, node in enumerate(links.ends):
            links.ends[place] = links.node(f"{'column' if place % 2 else 'row'} {names[node]}")
        links.notes.append("it has two sets of nodes, which are called row 1, column 1 and so on")
    return links


def read_pajek(text: str, asked: GraphFile) -> Links:
    """*Vertices gives the number of nodes and perhaps their labels. Sections of links follow."""
    links, is_weighted, section, labels = Links(), asked.weight_among(["weight"]), "", {}
    for line, (first, *rest), _ in _rows(text):
        if first.lower() == "*vertices" and rest and not links.nodes:
            section = "*vertices"
            links.nodes = {str(i + 1): i for i in range(_number(rest[0], line, MAX_LINKS))}
        elif re.fullmatch(r"(?i)\*(network|(edges|arcs)(list)?)", first):
            section = first.lower()
        elif first.startswith("*"):
            raise DepsimError(f"line {line}: {first[:40]} is not read; give *Edges or *Arcs alone")
        elif section == "*vertices":
            labels[str(_number(first, line, len(links.nodes)))] = "".join(rest[:1])
        else:
            # A drawing's attributes, such as `c Blue`, may stand in the place of the weight.
            is_list, third = section.endswith("list"), "".join(rest[1:2])
            weight = "" if is_list or not is_weighted or re.fullmatch(r"[a-z]\w?", third) else third
            for other in rest if is_list else rest[:1] or [""]:
                ends = (str(_number(end, line, len(links.nodes))) for end in (first, other))
                links.add(line, next(ends), next(ends), weight)
    links.relabel(labels)
    return links


def _rows(text: str) -> Iterator[Row]:
    table = Table(text)
    table.delimiter = None  # in all three formats, white space parts the cells
    return table.rows()


def _number(cell: str, line: int, largest: int) -> int:
    if not (cell.isdecimal() and len(cell) < 20 and 1 <= int(cell) <= largest):
        raise DepsimError(f"line {line}: {cell[:40]!r} is no number from 1 to {largest:,}")
    return int(cell)


# --- GraphML and GML. Only nodes, links and the links' attributes are looked at, and as text.
#
# NetworkX's readers would refuse a file for an attribute of a node, lose a nested graph, and read
# igraph's weight 1e-05 as 1.

# A file's elements are all held in memory. Larger files could fill 2 GB.
MAX_GRAPHML_BYTES, MAX_GML_BYTES = 80_000_000, 50_000_000
# A comment, a key with its value or with the bracket that opens its list, or any other sign.
_GML = re.compile(r'#.*|([^\W\d][^\s\[\]"]*+)\s*(?:(\[)|"([^"]*)"|([^\s\[\]"]+))|\S')


class _Element(NamedTuple):
    """An element of XML, or a list of GML."""

    path: str  # the tags of its parent and of itself, such as graph/edge
    line: int
    keys: dict[str, str]


def read_graphml(data: bytes, asked: GraphFile) -> Links:
    """Nested graphs are part of the one graph."""
    _check_size(len(data), MAX_GRAPHML_BYTES, "GraphML")
    parser, text = expat.ParserCreate(namespace_separator=" "), list[str]()
    elements, unclosed = list[_Element](), [_Element("", 1, {})]
    names: dict[str, str] = {}  # of the links' attributes, by the ids of their keys
    defaults: dict[str, str] = {}

    def start(tag: str, keys: dict[str, str]) -> None:
        path = f"{unclosed[-1].path.rpartition('/')[2]}/{tag.rpartition(' ')[2]}"
        if path == "graphml/key" and keys.get("for", "all") in ("edge", "all") and "id" in keys:
            names[keys["id"]] = keys.get("attr.name", keys["id"])
        elif path == "graph/edge":
            keys = defaults | {end: keys.get(end, "") for end in ("source", "target")}
        unclosed.append(_Element(path, parser.CurrentLineNumber, keys))
        text.clear()

    def end(_: str) -> None:
        element, parent = unclosed.pop(), unclosed[-1]
        if element.path == "edge/data":
            key = element.keys.get("key", "")
            if names.get(key, key) not in ("source", "target"):
                parent.keys[names.get(key, key)] = "".join(text).strip()
        elif element.path == "key/default" and parent.keys.get("id") in names:
            defaults[names[parent.keys["id"]]] = "".join(text).strip()
        elif element.path.startswith("graph"):
            elements.append(element)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = text.append
    try:
        parser.Parse(data, True)  # as bytes, since XML names its own encoding
    except (expat.ExpatError, LookupError, ValueError) as error:
        fault = str(error).partition(": line")[0]
        raise DepsimError(f"line {parser.CurrentLineNumber}: is not valid XML ({fault})") from None
    links = _links(elements, "graphml/graph", asked)
    links.relabel({name: name for name in links.nodes})
    return links


def read_gml(text: str, asked: GraphFile) -> Links:
    _check_size(len(text), MAX_GML_BYTES, "GML")
    elements, labels = list(_gml_lists(text)), {}
    links = _links(elements, "/graph", asked)
    for _, line, keys in (each for each in elements if each.path == "graph/node"):
        if "id" not in keys or keys["id"] in labels:
            raise DepsimError(f"line {line}: a node's id is missing or duplicated")
        labels[keys["id"]] = keys.get("label", "")
    if unknown := next((name for name in links.nodes if name not in labels), None):
        raise DepsimError(f"{links.place_of(unknown)}: no node has the id {unknown[:40]}")
    links.relabel(labels)
    return links


def _gml_lists(text: str) -> Iterator[_Element]:
    unclosed, line, counted_to = [_Element("", 1, {})], 1, 0
    for found in _GML.finditer(text):
        key, bracket, quoted, plain = found.groups("")
        line, counted_to = line + text.count("\n", counted_to, found.start()), found.start()
        if bracket:
            unclosed.append(_Element(f"{unclosed[-1].path.rpartition('/')[2]}/{key}", line, {}))
        elif key:
            unclosed[-1].keys[key] = plain or re.sub(r"&#?\w{1,9};", _entity, quoted)
        elif found[0] == "]" and len(unclosed) > 1:
            yield unclosed.pop()
        elif not found[0].startswith("#"):
            raise DepsimError(f"line {line}: is not valid GML at {text[counted_to:][:20]!r}")
    require(len(unclosed) == 1, f"line {unclosed[-1].line}: its bracket is never closed")


def _entity(found: re.Match[str]) -> str:
    return html.unescape(found[0])


def _links(elements: list[_Element], top: str, asked: GraphFile) -> Links:
    graphs = [each.keys for each in elements if each.path == top]
    require(len(graphs) == 1, f"holds {len(graphs)} graphs in GraphML or GML; give a file with one")
    names = {name for each in elements if each.path == "graph/edge" for name in each.keys}
    names -= {"source", "target", "id", "key"}
    links, weight = Links(), asked.weight_among(names)
    for path, line, keys in elements:
        if path == "graph/edge":
            links.add(line, keys.get("source", ""), keys.get("target", ""), keys.get(weight, ""))
        elif path == "graph/node" and keys.get("id"):
            links.node(keys["id"])
        elif path == "graph/hyperedge":
            raise DepsimError(f"line {line}: a hyperedge is no link between two nodes")
    links.note_unused(sorted(names - {weight}))
    if graphs[0].get("directed") == "1" or graphs[0].get("edgedefault") == "directed":
        links.notes.append("the graph is directed, and particles will cross each link both ways")
    return links


def _check_size(size: int, limit: int, form: str) -> None:
    advice = "save it as an edge list"
    require(size <= limit, f"is larger than the limit of {limit:,} bytes for {form}; {advice}")
