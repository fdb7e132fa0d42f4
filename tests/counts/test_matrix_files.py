import csv
import gzip
import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from satweedie import SatweedieError, read_matrix

IDS = st.sampled_from(["007", "7", "NA", "=1+1", "<script>", "a b", "é", 'say "hi"', "a,b", "x;y"])
TRIPLES = st.lists(st.tuples(IDS, IDS, st.integers(1, 400).map(lambda n: n / 4)), min_size=1)
MARKET = "%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 1\n"


def cells(path, **options):
    matrix, rows, columns = read_matrix(path, **options)
    return {(rows[i], columns[j]): value for (i, j), value in matrix.todok().items()}


@given(
    TRIPLES,
    st.sampled_from(",;\t|"),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["utf-8-sig", "utf-16"]),
)
def test_triples_as_people_save_them(write, triples, delimiter, header, commas, encoding):
    text, expected = io.StringIO(), {}
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerows([["user", "item", "plays"]] * header)
    for row, column, value in triples:
        writer.writerow([row, column, str(value).replace(".", "," if commas else ".")])
        expected[row, column] = expected.get((row, column), 0) + value
    assert cells(write("triples.csv", text.getvalue().encode(encoding))) == expected


@given(
    arrays(
        float,
        st.tuples(st.integers(1, 5), st.integers(1, 5)),
        elements=st.sampled_from([0, 1, 2.5]),
    )
)
def test_array_formats(tmp_path, dense):
    sparse = scipy.sparse.csc_matrix(dense)
    scipy.sparse.save_npz(tmp_path / "sparse.npz", sparse)
    np.savez(tmp_path / "dense.npz", dense)
    np.save(tmp_path / "dense.npy", dense)
    scipy.io.mmwrite(tmp_path / "sparse.mtx", sparse)
    scipy.io.mmwrite(tmp_path / "dense.mtx", dense)
    (tmp_path / "packed.gz").write_bytes(gzip.compress((tmp_path / "sparse.mtx").read_bytes()))
    for path in tmp_path.iterdir():
        assert read_matrix(path).matrix.toarray().tolist() == dense.tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b,1\na,c,-2\n", "line 2: the value '-2'"),
        ("a,b,nan\na,c,2\n", "line 1: the value 'nan'"),
        ("a,b,1\na,c,1e999\n", "line 2"),
        ("a,b,1\na,c\n", "line 2: expected 3 fields"),
        ("a,b,1\na,c,1,5\n", "line 2: expected 3 fields"),
        ("a,b,1\n,c,1\n", "line 2: an id is empty"),
        ("a;b;1,234\na;c;12\n", "line 1.*--decimal"),
        ("a\tb\t13.883\na\tc\t7\n", "line 1.*--decimal"),
        ("a;b;1,5\na;c;1.5\n", "line 2.*mixes"),
        ("user,item,when,n\na,b,5,1\n", "--fields"),
        ("user,item,plays\n", "no triples"),
        ("", "no triples"),
        (MARKET + "2 2 -1\n", "line 4"),
        (MARKET + "2 2 1,5\n", "line 4"),
        (MARKET + "3 2 1\n", "line 4.*outside"),
        (MARKET, "2 entries are announced, 1 follow"),
    ],
)
def test_bad_matrices_name_the_line(write, content, message):
    with pytest.raises(SatweedieError, match=message):
        read_matrix(write("matrix", content))


def test_options_settle_what_is_ambiguous(write):
    path = write("wide.csv", "user;when;item;plays\na;5;b;1.234\n")
    assert cells(path, fields="user,item,plays", decimal="comma") == {("a", "b"): 1234}
    assert cells(path, fields="1,3,4", decimal="point") == {("a", "b"): 1.234}
    assert cells(write("pandas.csv", ",user,item,plays\n0,a,b,2\n")) == {("a", "b"): 2}


def test_usual_headings_put_columns_in_order(write):
    assert cells(write("a.tsv", "plays\titem\tuser\n9\t2\t1\n")) == {("1", "2"): 9}
    assert cells(write("b.csv", "userId,movieId,when,rating\n1,2,3,4\n")) == {("1", "2"): 4}


def test_pickled_arrays_are_not_loaded(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([[{}]]), allow_pickle=True)
    with pytest.raises(SatweedieError, match="not one array"):
        read_matrix(tmp_path / "objects.npy")


def test_lastfm_has_its_published_size(shared_data):
    matrix = read_matrix(shared_data / "lastfm" / "user_artists.dat").matrix
    assert (*matrix.shape, matrix.nnz) == (1892, 17632, 92834)
