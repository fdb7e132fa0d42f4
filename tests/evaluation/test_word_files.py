import pytest

from evaluation.quality.words.test_sets import load_test_sets
from satweedie import SatweedieError

PAIRS = [("cat", "dog"), ("sun", "moon")], [7.5, 3]


def pairs(path):
    [read] = load_test_sets([path])
    return read.items, read.scores


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("header", ["", "Word1,Word2,Score\n", "left,right,mean\n"])
@pytest.mark.parametrize("above", ["Similarity\n\n", "Similarity,,\n,,\n# second round\n"])
def test_titles_above_word_pairs(write, caplog, above, header, delimiter):
    text = above + header + "cat,dog,7.5\nsun,moon,3\n"
    assert pairs(write("pairs", text.replace(",", delimiter))) == PAIRS
    assert "line 1: skipped 'similarity" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "sep=;\ncat;dog;7,5\nsun;moon;3\n",
        "cat dog 7.5\nsun\tmoon\t3\n",
        "word1\tword2\tPOS\tSimLex999\tSD\ncat\tdog\tN\t7.5\t1\nsun\tmoon\tN\t3\t2\n",
        ",score,word1,word2\n0,7.5,cat,dog\n1,3,sun,moon\n",
    ],
)
def test_other_layouts_of_word_pairs(write, content):
    assert pairs(write("pairs", content)) == PAIRS


@pytest.mark.parametrize("first", ["cat,dog", "cat,dog,n/a"])
def test_a_damaged_first_pair_is_no_title(write, first):
    with pytest.raises(SatweedieError, match="line 1: expected two words and a score"):
        pairs(write("pairs", f"{first}\nsun,moon,3\nsea,sky,4\n"))


@pytest.mark.parametrize("delimiter", [" ", "\t", ",", ", ", ";"])
def test_analogies_with_comments_and_any_delimiter(write, delimiter):
    text = "# from the paper\n: family\n" + delimiter.join(["man", "king", "woman", "queen"])
    [read] = load_test_sets([], [write("questions", text)])
    assert read.items == [("man", "king", "woman", "queen")]
