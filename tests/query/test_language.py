import random
import re
import shlex
from pathlib import Path

import pytest

from catalogd.catalog import QueryError, open_catalog
from catalogd.query.fields import FIELDS, Kind

PAGE = (Path(__file__).parents[2] / "docs" / "queries.md").read_text()
TABLES = "".join(re.findall(r"\| query \| lists .*?\n\n", PAGE, re.DOTALL))
EXAMPLES = re.findall(r"^\| `(.*?)` \|(.*?)\|", TABLES, re.MULTILINE)


@pytest.fixture
def titles(examples, monkeypatch):
    monkeypatch.chdir(examples.folder)
    with open_catalog(examples.db) as catalog:
        yield lambda *terms: ", ".join(track["title"] for track in catalog.tracks(terms))


@pytest.mark.parametrize(("query", "listed"), EXAMPLES)
def test_each_example_on_the_query_page(titles, query, listed):
    assert titles(*shlex.split(query)) == listed.strip()


def test_the_python_example_on_the_query_page(examples, monkeypatch):
    monkeypatch.setenv("CATALOGD_DB", str(examples.db))
    namespace = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], namespace)
    assert namespace["titles"] == ["红豆", "Jóga"]


def test_the_query_page_names_every_field():
    assert len(EXAMPLES) > 30
    assert [name for name, kind in FIELDS.items() if kind is not Kind.TAG and f"`{name}`" not in PAGE] == []


@pytest.mark.parametrize(
    ("terms", "listed"),
    [
        (["artist:=Björk"], "Jóga"),
        (["artist:=~bjork"], ""),
        (["_"], ""),
        (["';--"], ""),
        (["=U2"], "Re:Zero"),
        ([":^[0-9]+%"], "100% Live"),
        ([":)"], ""),
        (["bjork,", "u2"], "Jóga, Re:Zero"),
        (["^bpm:72", "^u2"], "100% Live, Jóga"),
        (["^track:1", "-u2", "-ac/dc"], "Jóga, 红豆"),
        (["bpm:30"], ""),
        (["date:1997/9"], "Jóga"),
        (["mood::^$", "^has:mood", "u2"], "Re:Zero"),
        (["lyrics:河"], "红豆"),
        (['lyrics:"河"'], "红豆"),
        (["lyrics::^by"], "红豆"),
        (["ALBUMARTIST:=", "year:１９８０"], "100% Live"),
        (["finding:error"], "100% Live"),
        (["music/c.flac", "music/d.flac"], "100% Live, Re:Zero"),
        (["./music/po"], ""),
        (["path:C/POP"], "Jóga, 红豆"),
        (["status-", "year:..1997"], "100% Live, Jóga"),
        (["has:label", "mtime:-1h.."], "Jóga"),
    ],
)
def test_more_queries(titles, terms, listed):
    assert titles(*terms) == listed


@pytest.mark.parametrize(
    "term",
    ["year:soon", "year:1999..1990", "title::(", "status:fine", "has:covr", "added:2024-13", "duration:4:99"],
)
def test_a_bad_term_is_named(titles, term):
    with pytest.raises(QueryError, match=re.escape(term)):
        titles("bjork", term)


def test_a_typo_gets_a_hint_and_text_does_not(examples):
    assert "'artist'" in examples.run("ls", "artsit:u2").stderr
    assert examples.run("ls", "Re:Zero", "C++").stderr == ""


def test_no_jumble_does_worse_than_a_query_error(titles):
    draw, matched = random.Random(6), 0
    pieces = [
        *FIELDS,
        *":::=~^+-,/.<>\"'\\(*%\0\udcff",
        "..",
        "1",
        "9" * 30,
        "-1w",
        "0001",
        "9999",
        "é",
        "(?i)",
    ]
    for _ in range(1500):
        term = f"{draw.choice(list(FIELDS))}:" * draw.randrange(2) + "".join(
            draw.choices(pieces, k=draw.randrange(4))
        )
        try:
            matched += bool(titles(term))
        except QueryError as error:
            assert "Bad query term" in str(error)
    assert matched > 100
