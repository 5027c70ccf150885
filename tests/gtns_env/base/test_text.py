import codecs

import pytest

from gtns_env.base.errors import GtnsError
from gtns_env.base.text import read_text, read_toml

TEXT = 'name = "Nürburgring"  # für zwei\nwidth = -0.5\n'
TABLES = {"name": "Nürburgring", "width": -0.5}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "file.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (b"", "cp1252"),
    ],
)
def test_every_encoding_and_line_end_reads_the_same(saved, mark, encoding, line_end):
    assert read_text(saved(mark + TEXT.replace("\n", line_end).encode(encoding))) == TEXT


def test_one_stray_byte_leaves_the_rest_of_a_utf8_file_intact(saved):
    assert read_text(saved(TEXT.encode() + b"# caf\xe9\x1a")) == TEXT + "# café"


def test_an_unknown_code_page_is_harmless_in_a_comment_and_refused_in_a_value(saved):
    assert read_toml(saved("# ширина\nwidth = 1".encode("cp1251"))) == {"width": 1}
    with pytest.raises(GtnsError, match=r"name: .*Save the file as UTF-8"):
        read_toml(saved('name = "трасса"'.encode("cp1251")))


def test_text_pasted_from_a_document_reads_as_typed(saved):
    assert (
        read_toml(saved("```toml\nname\u00a0= \u201cNürburgring\u201d\nwidth = \u22120.5\n```\n")) == TABLES
    )


def test_typography_in_a_valid_file_is_kept(saved):
    assert read_toml(saved('name = "a \u201cb\u201d"')) == {"name": "a \u201cb\u201d"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (codecs.BOM_UTF8 + b" \r\n", "empty"),
        (b"PK\x03\x04\x14\x00\x06\x00zipped", "not a text file"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        ("a = 1\nwidth = 0,5", "line 2.*`width = 0,5`.*decimals with a point"),
        ("closed = True", "lower case"),
        ("name = mine", "double quotes"),
        ("a = 1\na = 2\n", "each key and table once"),
        ("a = [[0, 1], [2,", "brackets"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_refusal_names_the_file_and_the_cause(saved, content, message):
    with pytest.raises(GtnsError, match=rf"file\.toml: .*{message}"):
        read_toml(saved(content))


def test_the_size_limit_is_exact(saved):
    assert read_text(saved("12345"), max_bytes=5) == "12345"
    with pytest.raises(GtnsError, match="larger than the limit"):
        read_text(saved("123456"), max_bytes=5)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(GtnsError, match="no such file"):
        read_text(tmp_path / "absent.toml")
    with pytest.raises(GtnsError, match="can't be read"):
        read_text(tmp_path)
