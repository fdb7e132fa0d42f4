import logging

import pytest

from satweedie import SatweedieError
from satweedie.files.decoding import InputFile
from satweedie.files.tables import Table

ROWS = [["id", "text", "stars"], ["1", "Good, and cheap", "5"], ["2", "Bad", "1"]]
ABOVE = [
    "",
    "sep={0}\n",
    "Reviews\n\n",
    "Reviews{0}{0}\n{0}{0}\nExported{0}2024{0}\n",
    "# exported, by hand, today\n# second\n",
    "Reviews, 2024\n",
]


def records(path, **options):
    return list(Table(InputFile(path), **options).records())


@pytest.mark.parametrize("multiline", [False, True])
@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("above", ABOVE)
def test_the_table_starts_at_its_header(write, above, delimiter, multiline):
    above = above.format(delimiter)
    lines = (delimiter.join(f'"{f}"' if "," in f else f for f in row) + "\r\n" for row in ROWS)
    found = records(write("table", above + "".join(lines)), multiline=multiline)
    assert found == list(enumerate(ROWS, above.count("\n") + 1))


def test_a_known_header_settles_a_title_as_wide_as_the_table(write, caplog):
    path = write("table", "Reviews, good, bad\nid,text,stars\n1,a,5\n")
    assert records(path, is_header=lambda names: "text" in names)[0] == (2, ROWS[0])
    assert "line 1: skipped 'Reviews,good,bad'" in caplog.text


@pytest.mark.parametrize("first", ["#tag,b,1", "#,b,1", "% a,b,1", "a,b", "a,b,", "a,b,1,2"])
def test_a_first_row_that_may_be_data_is_kept(write, first):
    assert records(write("table", f"{first}\nc,d,2\ne,f,3\n"))[0] == (1, first.split(","))


def test_a_row_of_data_is_no_comment_even_below_one(write):
    assert records(write("table", "# note\n% a,b,1\nc,d,2\n"))[0] == (2, ["% a", "b", "1"])


def test_every_skipped_row_is_logged(write, caplog):
    caplog.set_level(logging.INFO)
    assert records(write("table", "# note\nPlays\na,b,1\nc,d,2\n"))[0].line == 3
    assert [record.levelname for record in caplog.records] == ["INFO", "WARNING"]


def test_quoted_fields_span_lines_only_where_allowed(write):
    long = "word " * 50_000 + "\n\nend"
    path = write("table", f'id,text\n1,"{long}"\n2,b\n')
    assert records(path, multiline=True)[1:] == [(2, ["1", long]), (5, ["2", "b"])]
    with pytest.raises(SatweedieError, match="line 2: a quoted field runs over"):
        records(path)


def test_a_stray_quote_does_not_swallow_later_rows(write):
    with pytest.raises(SatweedieError, match=r"line 2: .*quotes do not pair up"):
        records(write("table", 'id,text\n1,"open\n2,b\n'), multiline=True)


def test_a_tsv_field_may_begin_with_a_quotation(write):
    rows = [["id", "text"], ["1", '"Hi," she said'], ["2", "two\nlines"], ["3", 'a "b"']]
    file = InputFile(write("t.tsv", 'id\ttext\n1\t"Hi," she said\n2\t"two\nlines"\n3\ta "b"\n'))
    assert [fields for _, fields in Table(file, multiline=True).records()] == rows
