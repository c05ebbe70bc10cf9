import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mmsim import limits
from mmsim.errors import InputError
from mmsim.files.inputs import InputFile
from mmsim.files.text import decode


def decoded(content, encoding=None):
    return decode(InputFile("file", content), encoding)


@given(
    st.lists(st.text('a1 #"éЖ会😀')),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.booleans(),
)
def test_unicode_comes_back_with_plain_line_ends(lines, encoding, line_end, zipped):
    content = line_end.join(lines).encode(encoding)
    assert decoded(gzip.compress(content) if zipped else content) == "\n".join(lines)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_needs_no_mark(encoding):
    assert decoded('name = "Ж"\n'.encode(encoding)) == 'name = "Ж"\n'


@pytest.mark.parametrize(
    "text", ["Hörsaal Größe", "José à côté", "São João", "t (µs); 90° – “ok”", "Ærø", "m²"]
)
def test_western_text_is_read_from_the_windows_code_page(text):
    assert decoded(text.encode("cp1252")) == text


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("Зал", "cp1251"), ("Łódź", "cp1250"), ("Dvořák", "cp1250"), ("Αίθουσα", "cp1253"), ("会議室", "cp932")],
)
def test_another_code_page_is_refused_where_it_matters(word, encoding):
    content = f'seed = 1\nname = "#{word}"\n'.encode(encoding)
    with pytest.raises(InputError, match=r"line 2: .*code page.*UTF-8"):
        decoded(content)
    assert word in decoded(content, encoding)
    assert decoded(f"seed = 1 # {word}\n".encode(encoding)).startswith("seed = 1 # ")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (gzip.compress(b"1 2 3\n" * 100, mtime=0)[:-12], "cut short"),
        ("x_m".encode("utf-16")[:-1], "not valid utf-16"),
    ],
)
def test_what_is_not_text_is_refused(content, cause):
    with pytest.raises(InputError, match=cause):
        decoded(content)


def test_the_size_limit_holds_after_unzipping(monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", limits.Limit(1000, "bytes"))
    with pytest.raises(InputError, match=r"unzipped.*limit is 1,000"):
        decoded(gzip.compress(b"1" * 2000))
