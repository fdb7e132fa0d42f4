"""Texts that are lifted out of a dump are what an XML parser would have made of them."""

from xml.etree import ElementTree

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from satweedie import SatweedieError
from satweedie.corpus.wiki.page_texts import lift_texts
from satweedie.corpus.wiki.pages import PageParser

USUAL = ["a", " b", "\n", "\t", "é", "\ufb01", "&lt;", "&gt;", "&amp;", "&quot;", "&apos;", ";"]
UNUSUAL = [
    *["&#65;", "\r\n", ">", "\uffe5", "<![CDATA[<text>&lt;</text>]]>", "<!--<text>c</text>-->"],
    *["&", "&l;", "&quote;", "]]>", "\x01", "\uffff", "</text>"],
]
TEXTS = st.lists(st.sampled_from(USUAL * 6 + UNUSUAL), max_size=8).map("".join)


@settings(max_examples=300)
@given(st.lists(TEXTS, max_size=3), st.integers(1, 400))
@example(["<![CDATA[<text>&lt;</text>]]>"], 50)
def test_articles_and_errors_are_an_xml_parsers(texts, size):
    pages = (f'<page><ns>0</ns><text bytes="1">{text}</text></page>\n' for text in texts)
    xml = f"<mediawiki>{''.join(pages)}<page><ns>1</ns><text/></page></mediawiki>".encode()

    def parsed():
        parser = PageParser(lambda line: f"line {line}")
        for start in range(0, len(xml), size):
            parser.feed(xml[start : start + size])
        parser.close()
        return parser.articles

    try:
        expected = [page.findtext("text").strip() for page in ElementTree.fromstring(xml)][:-1]
    except ElementTree.ParseError as error:
        with pytest.raises(SatweedieError, match=f"^line {error.position[0]}:"):
            parsed()
    else:
        assert parsed() == expected


def test_the_parser_is_spared_a_usual_text():
    rest, texts = lift_texts(b'<text bytes="9">a &lt;b&gt;\nc</text><text/>')
    assert rest == b'<text bytes="9">\n</text><text/>'
    assert texts == {rest.index(b"</text>"): "a <b>\nc"}
