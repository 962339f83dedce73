"""Edge lists as people and programs write them: read rightly, or refused with the doubt."""

import pytest

from tiplan import Graph, InputError
from tiplan.formats import describe
from tiplan.messages.notes import taking_notes

PLAIN = Graph.from_edges(["AB", "BC"])
LONG = Graph.from_edges(["AB", "BC"], lengths=[1.5, 2])
AISLES = Graph.from_edges([("Dock", "Aisle 1"), ("Dock", "Aisle #2")])
NUMBERED = Graph.from_edges(["12", "23"])
CELLS = Graph.from_edges([((0, 0), (0, 1)), ((0, 1), (1, 1))], lengths=[2, 3])
GOOD = [
    ("A B\nB\tC # the last\n", PLAIN),
    ("A\t\tB\nB\t\tC\n", PLAIN),
    ("A, B\nB, C,,\n,,\n", PLAIN),
    ("u,v\nA,B\nB,C\n", PLAIN),
    ("startNodeId,endNodeId\nA,B\nB,C\n", PLAIN),
    ("node1 node2\nA B\nB C\n", PLAIN),
    ("Anfang;Schluss\nA;B\nB;C\n", PLAIN),
    ("id,from,to,remark\n7,A,B,new\n8,B,C,\n", PLAIN),
    ('"from" "to"\n"1" "A" "B"\n"2" "B" "C"\n', PLAIN),
    ("source,target\nA,B\nsource,target\nB,C\n", PLAIN),
    (",source,target\n0,1,2\n1,2,3\n", NUMBERED),
    (",0,1\n0,1,2\n1,2,3\n", NUMBERED),
    ("left,right\n1,2\n2,3\n", NUMBERED),
    ("3 2\nA B 1.5\nB C 2\n", LONG),
    ("source;target;weight\nA;B;1,5\nB;C;2\n", LONG),
    ('sep=,\n"From","To","Length (m)"\n"A","B","1.5"\n"B","C","2"\n', LONG),
    ("Site report,,\n,,\nsource,target,weight\nA,B,1.5\nB,C,2\n", LONG),
    ("Source,Target,Type,Id,Label,Weight\nA,B,Undirected,0,,1.5\nB,C,Undirected,1,,2\n", LONG),
    ("Dock,Aisle 1\nDock,Aisle #2\n", AISLES),
    ("Dock,Aisle\xa01\nDock\xa0,Aisle #2\n", AISLES),
    ("from;to;cost\nA;B;1.200,5\n", Graph.from_edges(["AB"], lengths=[1200.5])),
    ("Dock\tAisle 1\nDock\tAisle #2\n", AISLES),
    ('Dock "Aisle 1"\nDock "Aisle #2"\n', AISLES),
    ("(0, 0) (0, 1) {'weight': 2, 'a': 1}\n(0, 1) (1, 1) {'weight': np.int64(3)}\n", CELLS),
    ("(0, 0),(0, 1),2\n(0, 1),(1, 1),3\n", CELLS),
    (
        "A B {'oneway': True}\nB C {'oneway': False}\n",
        Graph.from_edges(["AB", "BC", "CB"], directed=True),
    ),
    ("A B {'bidirectional': 0}\nB C {}\n", Graph.from_edges(["AB", "BC", "CB"], directed=True)),
    ("start end\nend A\n", Graph.from_edges([("start", "end"), ("end", "A")])),
    ("a b\nc d\nd e\n", Graph.from_edges(["ab", "cd", "de"])),
    (
        "Source,Target,Type\nA,B,Directed\nB,C,Undirected\n",
        Graph.from_edges(["AB", "BC", "CB"], directed=True),
    ),
    (
        "from,to,bidirectional\nA,B,no\nB,C,yes\n",
        Graph.from_edges(["AB", "BC", "CB"], directed=True),
    ),
]
DOUBTFUL = [
    ("4 3\n1 2\n2 3\n1 4\n", 1, "the numbers of nodes and edges"),
    ("1 2 4\n2 1 3\n3 2 4\n4 3 1\n", 1, "a node and its neighbours"),
    ("Dock Aisle 1\nDock Aisle 2\n", 2, "put it in quotes"),
    ("A B 1,5\nB C 2,5\n", 1, "part all columns in the same way"),
    ("from;to;length\nA;B;1,250\nB;C;2\n", 2, "thousands or decimals"),
    ("from;to;length\nA;B;1,5\nB;C;2.000\n", 3, "thousands or decimals"),
    ("from,to,length\nA,B,1,5\n", 2, "more columns than the heading"),
    ("source,length\nDock,1\nHall,2\n", 1, "looks like a heading"),
    ("A B 1\nB C\n", 2, "has no length"),
    ("A B 1\nB C -1\n", 2, "above 0"),
    ("from,to,oneway\nA,B,perhaps\n", 2, "whether the edge is one-way"),
    ('A,B\nB,"C\nC,D\n', 2, "never closed"),
    ("digraph {\n a -> b\n}\n", None, "a Graphviz graph"),
]


def read(folder, text, name="edges"):
    (folder / name).write_text(text)
    with taking_notes() as notes:
        return describe(folder / name).graph, notes


@pytest.mark.parametrize(("text", "graph"), GOOD, ids=range(len(GOOD)))
def test_an_edge_list_is_read(tmp_path, text, graph):
    assert read(tmp_path, text)[0] == graph


@pytest.mark.parametrize(("text", "line", "doubt"), DOUBTFUL, ids=range(len(DOUBTFUL)))
def test_a_doubt_is_named(tmp_path, text, line, doubt):
    with pytest.raises(InputError, match=doubt) as caught:
        read(tmp_path, text)
    assert caught.value.line == line


def test_a_heading_or_the_files_name_settles_a_doubt(tmp_path):
    assert len(read(tmp_path, "source target\n4 3\n1 2\n2 3\n1 4\n")[0].edges) == 4
    assert read(tmp_path, "B A C\nA\nC\n", "g.adjlist")[0] == Graph.from_edges(["BA", "BC"])


def test_what_is_left_out_is_noted(tmp_path):
    assert read(tmp_path, "Hall 7\nfrom,to,width\nA,B,2\nB,C,3\n")[1] == [
        "line 1, 'Hall 7', is taken for a title or heading, not an edge",
        "these columns are ignored: 'width'",
    ]
    assert "two different nodes" in read(tmp_path, "Dock Exit\nDock EXIT.\n")[1][0]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("from,to\nAisle,Dock #1\n#3 Dock,Aisle\n", "'#3 Dock,Aisle' on line 3"),
        ("from,to\nAisle,Dock #A\n", "'#A' on line 2"),
        ("A B\n# B C\n", "'# B C' on line 2"),
        ("A B {'speed': 2, 'weight': 1}\n", "ignored: 'speed'"),
        ("A B {'oneway': -1}\n", "ignored: 'oneway'"),
    ],
)
def test_what_may_have_been_meant_is_not_dropped_in_silence(tmp_path, text, said):
    assert said in read(tmp_path, text)[1][0]


def test_a_plain_comment_gets_no_note(tmp_path):
    assert read(tmp_path, "# Hall 7, as built\nA B # the first\nB C\n")[1] == []


def test_a_row_that_looks_like_a_comment_is_noted_despite_a_last_comma(cli, tmp_path):
    (file := tmp_path / "lanes.csv").write_text("from,to,\nAisle,Exit,\n#3 Dock,Aisle,\n")
    assert "taken for a comment" in cli("describe", file).err
