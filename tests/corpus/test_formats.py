import bz2
import gzip
import json
import lzma
import random
import re
import unicodedata
from types import SimpleNamespace
from xml.sax.saxutils import escape

import psutil
import pyarrow
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satweedie import SatweedieError
from satweedie.files import decoding
from satweedie.files.decoding import InputFile, zstd_module
from satweedie.tokens.sentences import text_blocks
from tests.helpers import brute_force_counts, topical_text

TEXT = topical_text(30) + "café café café the cat\n"
EXPECTED = brute_force_counts(TEXT)
zstd = zstd_module()
COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress, zstd.compress]


def page(text, namespace=0, extra=""):
    revision = f"<revision><comment>fox</comment><text>{escape(text)}</text></revision>"
    return f"<page><title>Hen</title><ns>{namespace}</ns>{extra}{revision}</page>\n"


def as_dump(articles):
    others = page("cow cow", namespace=1) + page("#REDIRECT [[Cow]]", extra="<redirect />")
    return f"<mediawiki>\n{others}{''.join(map(page, articles))}</mediawiki>\n"


def as_docs(articles):
    return "".join(f'<doc id="1" url="u" title="Hen">\nHen\n\n{a}\n</doc>\n' for a in articles)


def as_json_lines(articles):
    return "".join(json.dumps({"text": article, "id": 3}) + "\n" for article in articles)


def as_extractor_json(articles):
    records = ({"url": "u", "title": "Hen", "text": f"Hen\n\n{a}"} for a in articles)
    return "\n".join(map(json.dumps, records))


def as_parquet(articles):
    sink = pyarrow.BufferOutputStream()
    pyarrow.parquet.write_table(pyarrow.table({"text": [*articles, None]}), sink)
    return sink.getvalue().to_pybytes()


def as_token_lists(articles):
    texts = ([line.split() for line in a.split("\n")] if "\n" in a else a.split() for a in articles)
    return as_json_lines(texts)


def as_cirrus(articles):
    pages = [{"namespace": 1, "text": "cow cow"}, {"namespace": 0, "title": "Blank"}]
    pages += [{"namespace": 0, "title": "Hen", "text": article} for article in articles]
    return "".join(f'{{"index":{{"_type":"_doc","_id":"7"}}}}\n{json.dumps(p)}\n' for p in pages)


def as_csv(articles):
    return "id,text,url\n" + "".join(f'7,"{a}",https://a.example\n' for a in articles)


FORMATS = ["\n".join, as_dump, as_docs, as_json_lines, as_extractor_json, as_token_lists]
FORMATS += [as_cirrus, as_csv, as_parquet]
ARTICLES = st.lists(st.text("abc é.,\n", max_size=30).map("a b ".__add__), min_size=1, max_size=5)


@given(ARTICLES, st.sampled_from(FORMATS), st.sampled_from([bytes, *COMPRESSORS]))
def test_every_format_counts_as_its_plain_text(count_of, write, articles, form, compress):
    content = form(articles)
    path = write("corpus", compress(content.encode() if isinstance(content, str) else content))
    assert count_of(path, context="sentence") == brute_force_counts("\n".join(articles))


@pytest.mark.parametrize("form", FORMATS[:-1])
@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: unicodedata.normalize("NFD", text).encode(),
    ],
)
def test_ways_of_saving_do_not_matter(count_of, write, form, save):
    assert count_of(write("corpus", save(form(TEXT.splitlines())))) == EXPECTED


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le", "utf-16-be"])
def test_an_unmarked_encoding_must_be_named(count_of, write, encoding):
    path = write("corpus.txt", TEXT.encode(encoding))
    with pytest.raises(SatweedieError, match=r"corpus\.txt.*--encoding"):
        count_of(path)
    assert count_of(path, encoding=encoding) == EXPECTED


def test_stray_bytes_are_reported_and_skipped(count_of, write, caplog):
    assert count_of(write("corpus.txt", TEXT.encode() + b"\xff\x80\x00\n")) == EXPECTED
    assert "first on line 32" in caplog.text


@given(st.text("aé中\r\n"), st.sampled_from(["utf-8", "utf-16"]))
def test_decoding_is_exact_across_chunk_edges(write, monkeypatch, text, encoding):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 5)
    chunks = InputFile(write("text", text.encode(encoding))).chunks()
    assert "".join(chunks) == re.sub("\r\n?", "\n", text)


def test_folders_and_globs(count_of, write, tmp_path):
    lines = TEXT.splitlines()
    write("in/a/one.txt", "\n".join(lines[:9]))
    write("in/two.txt", "\n".join(lines[9:]))
    write("in/.hidden", "cow cow")
    assert count_of(tmp_path / "in") == count_of(f"{tmp_path}/in/**/*.txt") == EXPECTED


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_a_truncated_archive_is_refused(count_of, write, tmp_path, compress):
    with pytest.raises(SatweedieError, match=r"cut.*truncated"):
        count_of(write("cut", compress(TEXT.encode())[:-9]))
    assert [path.name for path in tmp_path.iterdir()] == ["cut"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (as_dump([]), "empty"),
        ("cat\ndog\n", "share a window"),
        (as_dump(["cat dog"])[:-20], "line 4: the XML is truncated"),
        (as_docs(["cat dog"])[:-8], "line 1: this <doc> is never closed"),
        (as_parquet(["cat dog"])[:-9], "Parquet file is truncated"),
        ('{"text": "cat dog"}\n{"text": ', "line 2: not valid JSON.*on each line"),
        ('{"body": "cat dog"}', "--text-field"),
        ('{"text": ["cat", 7]}', "holds a list of int.*--text-field"),
        ('{"text": ' + "[" * 10**5, "nested too deeply"),
        ('<?xml version="1.0"?><a>cat dog</a>', "not a MediaWiki dump"),
        ('<!DOCTYPE mediawiki [<!ENTITY a "b">]><mediawiki/>', "DOCTYPE"),
        ("<mediawiki>" + "<a>" * 200, "nested more than"),
        (b"PK\x03\x04cat dog", "zip archive"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_broken_corpora_name_the_cause(count_of, write, content, message):
    with pytest.raises(SatweedieError, match=message):
        count_of(write("corpus", content))


def test_an_endless_record_is_refused(count_of, write, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_RECORD_CHARACTERS", 100)
    with pytest.raises(SatweedieError, match="line 1: over 100 characters"):
        count_of(write("corpus", '{"text": "' + "cat " * 100))


def test_leftover_extractor_tags_are_not_counted(count_of, write):
    docs = as_docs(['the &lt;a href="x"&gt;cat&lt;/a&gt;<br>dog<ref>fox</ref>'])
    assert count_of(write("wiki_00", docs)) == brute_force_counts("the cat dog")


def test_a_saved_dataset(count_of, tmp_path):
    import datasets

    datasets.Dataset.from_dict({"text": TEXT.splitlines()}).save_to_disk(tmp_path / "saved")
    assert count_of(tmp_path / "saved") == EXPECTED


def test_hub_names_stream_and_explain_a_missing_network(count_of, monkeypatch):
    import datasets

    def load_dataset(name, config, split, streaming):
        if (name, config, split, streaming) != (
            "wikimedia/wikipedia",
            "20231101.en",
            "train",
            True,
        ):
            raise ConnectionError("offline")
        return [{"text": line} for line in TEXT.splitlines()]

    monkeypatch.setattr(datasets, "load_dataset", load_dataset)
    assert count_of("wikimedia/wikipedia") == EXPECTED
    with pytest.raises(SatweedieError, match=r"offline.*path of local"):
        count_of("someone/else")


def test_sentences_end_at_punctuation_but_not_abbreviations():
    text = 'Dr. Lee met J. Smith, e.g. Bob. "Why?" It cost 3.5 m. and more! Éric left.'
    assert [line.strip() for line in "".join(text_blocks([text])).splitlines()] == [
        "Dr. Lee met J. Smith, e.g. Bob.",
        '"Why?"',
        "It cost 3.5 m. and more!",
        "Éric left.",
    ]


def with_long_window(data):
    """As `zstd --long=31` writes from a pipe."""
    compressor = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 31})
    return compressor.compress(data, compressor.FLUSH_BLOCK) + compressor.flush()


def test_a_long_zstd_window_is_read_if_memory_allows(count_of, write, monkeypatch):
    small = write("small.zst", with_long_window(TEXT.encode()))
    large = write("large.zst", with_long_window(random.Random(0).randbytes(2**17)))
    assert count_of(small) == EXPECTED
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=2**30))
    assert InputFile(small).text(10**6) == TEXT
    with pytest.raises(SatweedieError, match=r"large\.zst: .*2,048 MB of memory.*--long=31"):
        InputFile(large).head()


def test_other_xml_is_refused_even_after_many_comments(count_of, write):
    with pytest.raises(SatweedieError, match="not a MediaWiki dump"):
        count_of(write("corpus", '<?xml version="1.0"?>' + "<!-- a -->\n" * 200 + "<b/>"))
