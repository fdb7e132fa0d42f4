import json

import numpy as np
import pytest
from gensim.models import KeyedVectors

import satweedie
from evaluation.quality.words.neighbours import look_alike, score_neighbours

RANDOM = np.random.default_rng(0)
WORDS = sorted({"".join(RANDOM.choice(list("abc"), 5)) for _ in range(60)})
COUNTS = dict(zip(WORDS, RANDOM.choice([2, 3, 9, 10, 99, 1000], len(WORDS)).tolist(), strict=True))


def keyed(words, seed, shift=0):
    table = KeyedVectors(6)
    table.add_vectors(words, np.random.default_rng(seed).normal(shift, 1, (len(words), 6)))
    return table


@pytest.fixture
def files(tmp_path):
    ours = keyed([*WORDS, "a1", "unjudged"], 1)
    for word in ours.index_to_key:
        ours.set_vecattr(word, "count", COUNTS.get(word, 50))
    ours.save(str(tmp_path / "ours.kv"))
    keyed([*WORDS, "a1"], 2, shift=3).save_word2vec_format(tmp_path / "judge.txt")
    return tmp_path / "ours.kv", tmp_path / "judge.txt"


def test_the_command_equals_gensims_neighbours(cli, files):
    shown = cli("satweedie-eval", "words", files[0], "--judge", files[1], "--json").out
    found = json.loads(shown)["systems"][str(files[0])]["neighbours"]
    ours, judge = keyed(WORDS, 1), keyed(WORDS, 2, shift=3)
    judge.vectors -= judge.vectors.mean(0)
    bands = {"3 to 9": (3, 9), "10 to 99": (10, 99), "1,000 or more": (1000,)}
    assert found.keys() == bands.keys()
    for band, counts in bands.items():
        asked = [word for word in WORDS if COUNTS[word] in counts]
        pairs = [(word, near) for word in asked for near, _ in ours.most_similar(word)]
        judged = 100 * np.mean([judge.similarity(*pair) for pair in pairs])
        alike = 100 * np.mean([look_alike(*pair) for pair in pairs])
        wanted = {"words": len(asked), "judged": judged, "look_alikes": alike}
        assert found[band] == pytest.approx(wanted, abs=1e-3)


def test_without_a_judge_the_table_has_only_look_alikes(cli, files):
    shown = cli("satweedie-eval", "words", files[1], files[0]).out
    assert "look-alikes: 10 to 99 uses" in shown
    assert "judged" not in shown


def test_without_counts_there_are_no_bands(cli, files):
    assert score_neighbours({"plain": satweedie.load_vectors(files[1])}) == {}
    assert "word counts" in cli("satweedie-eval", "words", files[1], "--judge", files[1]).err


def test_look_alikes():
    assert all(look_alike(*p) for p in [("parsnip", "parse"), ("cat", "cats"), ("sing", "king")])
    assert not any(look_alike(*p) for p in [("cat", "scatter"), ("rug", "carpet"), ("a", "an")])


def test_a_header_that_is_written_as_a_comment(cli, files, write):
    rows = (f"{n};{WORDS[n]};{WORDS[n + 1]};{n % 4}.5;\n" for n in range(9))
    pairs = write("pairs.txt", "#id;word1;word2;score;\n" + "".join(rows))
    assert "9 of 9" in cli("satweedie-eval", "words", files[0], "--pairs", pairs).out
