import gzip

import pytest

from indoor_loc import InputError
from indoor_loc.files.atomic import atomic_write
from indoor_loc.files.csv_tables import CsvTable, safe_cell
from indoor_loc.files.text import TextFile, read_text
from indoor_loc.files.yaml_documents import parse_yaml

TEXT = "name,x\nSeñal €,1\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "f").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "f"

    return save


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_reads_the_same(saved, pack, end, encoding):
    path = saved(pack(TEXT.replace("\n", end).encode(encoding)))
    assert read_text(path) == TEXT
    assert list(TextFile(path).lines()) == TEXT.splitlines()


def test_gzip_cut_short_is_an_error_or_a_warning(saved):
    path = saved(gzip.compress("".join(f"{i}\n" for i in range(50_000)).encode())[:-999])
    with pytest.raises(InputError, match="cut short"):
        read_text(path)
    warnings = []
    assert len(list(TextFile(path, warnings.append).lines())) > 49_000
    assert len(warnings) == 1


def test_limits_of_text(saved):
    with pytest.raises(InputError, match="250 times"):
        read_text(saved(gzip.compress(b"\n" * 30_000_000)))
    with pytest.raises(InputError, match="line 2: longer than"):
        list(TextFile(saved(b"a\n" + b"b" * 2**21)).lines())


def test_yaml_keeps_addresses_and_bits_as_text():
    words = ["12:34:56:10:20:30", "001122334455", "1234567890E1", "0101", "2024-01-02", "1_0"]
    assert parse_yaml(f"[{', '.join(words)}, 3e8, -1.5, 7]", "") == [*words, 3e8, -1.5, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * 100_000, "nest"),
        ("- &a0 [1]\n" + "".join(f"- &a{i + 1} [*a{i}]\n" for i in range(99)), "nested deeper"),
        ("- &a0 [1]\n" + "".join(f"- &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9)), "values"),
        ("&a [*a]", "values"),
        ("a: 1\na: 2", "line 2.*twice"),
        ("a:\n\tb: 1", "line 2.*not tabs"),
        ("!!python/name:os.getcwd", "constructor"),
        ("!!int x", "not YAML"),
    ],
    ids=lambda value: value[:12],
)
def test_yaml_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_yaml(text, "f.yaml")


def rows(path):
    table = CsvTable(path, {"x": ["PosX"], "y": []}, [("x", "y")])
    return [(row.number("x"), row.number("y")) for row in table]


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n1234.5,-0.125\n2,\n",
        "Survey, March\n\nY,note,Pos X (m)\n-0.125,a,1234.5\n,,\n\nN/A,b,2",
        "sep=;\nx;y\n1.234,5;−0,125\n2;\n",
        'x,y\n"1,234.5",-0.125\nx,y\n# done\n2\n',
        'x,y\n"1234,5","-0,125"\n2,\n',
        "x\ty\n1 234,5\t-0,125\n2\t\n",
        "#  x     y\n 1234.5  -0.125\n 2\n",
    ],
)
def test_tables_as_people_save_them(saved, text):
    assert rows(saved(text)) == [(1234.5, -0.125), (2, None)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2", "name the columns x,y"),
        ("x,y\n1,2\n\n1,two", "line 4: y is 'two'"),
        ("x,y\n1,5,2,5", "line 2: 4 cells under 2"),
        ('x,y\n"1,234",2', "decimals or thousands"),
        ('x,y,note\n1,2,"a\n3,4,b\n', "not closed"),
        ("x,y\n#REF!,2", "x is '#REF!'"),
        ("x,y,x\n1,2,3", "two columns"),
    ],
)
def test_table_refusals(saved, text, message):
    with pytest.raises(InputError, match=message):
        rows(saved(text))


def test_formulas_stay_text():
    assert [safe_cell(text) for text in ("=cmd", " @a", "hall")] == ["'=cmd", "' @a", "hall"]


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    path = tmp_path / "new" / "a.txt"
    with atomic_write(path) as file:
        file.write("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
    with pytest.raises(InputError, match="cannot be written"), atomic_write(path / "b"):
        pass
