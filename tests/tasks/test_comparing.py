"""Comparing corpora of a made-up language, in which it is known what differs."""

import csv
import itertools
import json

import numpy as np
import pytest
from scipy import stats

import satweedie
from satweedie import SatweedieError
from satweedie.tasks.comparing.contexts import FoldSums
from satweedie.tasks.comparing.sides import FOLDS, Side
from satweedie.tasks.comparing.testing import _cross_products, _statistics
from satweedie.tasks.comparing.testing import tested as run_test
from tests.helpers import Stop, stop_at

WORDS = ["".join(letters) for letters in itertools.product("bdgkpt", "aeiou", "lmnrs", "ay")]
TOPICS = np.reshape(WORDS, (10, -1))
MOVED = str(TOPICS[0, 0])


def documents(count, seed, moved=False):
    """Each has a topic, and its own taste within that. MOVED may also serve another topic."""
    draw = np.random.default_rng(seed)
    for topic in draw.integers(len(TOPICS), size=count):
        words = [*TOPICS[topic], *[MOVED] * 2 * int(moved and topic == 5)]
        lines = draw.choice(words, (3, 10), p=draw.dirichlet(np.ones(len(words))))
        yield " ".join(" ".join(line).capitalize() + " <i>x</i>." for line in lines)


def discoveries(rows):
    return [row.word for row in rows if row.q <= 0.05]


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    boilerplate = f" Subscribe to {TOPICS[1, 0]} {TOPICS[2, 0]} now."
    (folder / "a.txt").write_text("\n".join(documents(1200, 0)))
    lines = (json.dumps({"text": text + boilerplate}) for text in documents(1200, 1, moved=True))
    (folder / "<b>.jsonl").write_text("\n".join(lines))
    given = folder / "a.txt", folder / "<b>.jsonl", folder / "out"
    return given, satweedie.compare(*given, strip_markup=False)


def test_only_the_planted_change_is_found_and_boilerplate_is_none(compared):
    _, rows = compared
    assert discoveries(rows) == [MOVED] == [rows[0].word]
    assert rows[0].count_b > 2 * rows[0].count_a
    assert np.mean([row.p < 0.05 for row in rows]) < 0.1


def test_the_files_say_the_same_and_text_stays_text(compared):
    (*_, out), rows = compared
    with open(out / "words.csv", encoding="utf-8") as file:
        header, first, *others = csv.reader(file)
    assert header == ["word", "count_a", "count_b", "difference", "p", "q"]
    assert (first[0], len(others) + 1) == (MOVED, len(rows))
    page = (out / "report.html").read_text("utf-8")
    assert f"<mark>{MOVED}</mark>" in page.lower()
    assert "&lt;i&gt;" in page and "<i>" not in page and "<b>" not in page
    assert any(word in page.partition("In B, like")[2][:200] for word in TOPICS[5])
    assert str(out.parent) not in page + (out / "results.json").read_text("utf-8")


def test_it_carries_on_after_a_stop_and_knows_its_result(compared, tmp_path):
    (a, b, _), rows = compared
    with pytest.raises(Stop):
        satweedie.compare(a, b, tmp_path, strip_markup=False, progress=stop_at("Testing", 0.5))
    stages = set()
    for _ in range(2):
        options = {"strip_markup": False, "progress": lambda stage, *_: stages.add(stage)}
        assert satweedie.compare(a, b, tmp_path, **options) == rows
    assert not stages & {"Reading A", "Fitting"}
    with pytest.raises(SatweedieError, match="overwrite"):
        satweedie.compare(b, a, tmp_path, strip_markup=False)


def test_one_unbroken_text_beside_a_far_smaller_one(tmp_path, write, caplog):
    unbroken = write("a.txt", " ".join(documents(3000, 2)))
    rows = satweedie.compare(unbroken, list(documents(250, 3)), tmp_path / "out")
    assert len(rows) > 200
    assert not discoveries(rows)
    assert "too few documents" in caplog.text and "far the smaller" in caplog.text


def test_another_mix_of_topics_changes_only_the_word_that_all_topics_share(tmp_path):
    mostly_one = [t for n, t in enumerate(documents(4000, 6)) if n % 8 == 0 or " ba" in t.lower()]
    found = discoveries(satweedie.compare(list(documents(1000, 7)), mostly_one, tmp_path))
    assert "x" in found and len(found) <= 3, "of 300 words"


def test_too_little_text_is_named(tmp_path, write):
    repeated = write("a.txt", "The same sentence again.\n" * 5000)
    with pytest.raises(SatweedieError, match=r"a\.txt: has 4 words without its repeated"):
        satweedie.compare(repeated, repeated, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_side_keeps_each_sentence_once_and_each_document_in_one_fold(tmp_path):
    texts = [f"Text {n} opens.\rAgain, this!\rIt ends with {n}.\n" for n in range(500)]
    side = Side.written("a", tmp_path / "a.txt", ["".join(texts), "again this\n"], 0)
    [read] = side.read()
    kept = [(text, fold) for text, fold in zip(read.texts, read.folds, strict=True) if text]
    assert [text for text, _ in kept[:4]] == [
        *texts[0].split("\r")[:2],
        "It ends with 0.",
        "Text 1 opens.",
    ]
    assert (len(kept), side.documents) == (1001, 500)
    assert [fold for _, fold in kept[3::2]] == [fold for _, fold in kept[4::2]]
    assert np.bincount(read.folds, minlength=FOLDS).min() > 40


def test_the_distance_and_its_error_equal_enumeration():
    draw = np.random.default_rng(0)
    weights, sums = draw.random((1, 6), np.float32) + 1, draw.normal(size=(1, 6, 3)).astype("f")
    products, is_first = _cross_products(sums), np.arange(6)[None] < 3

    def distance(signs):
        def mean_product(left, right):
            pairs = [(f, g) for f in left for g in right if f != g]
            total = sum(signs[f] * signs[g] * sums[0, f] @ sums[0, g] for f, g in pairs)
            return total / sum(weights[0, f] * weights[0, g] for f, g in pairs)

        a, b = range(3), range(3, 6)
        return mean_product(a, a) + mean_product(b, b) - 2 * mean_product(a, b)

    found, error, *_ = _statistics(products, products, weights, is_first)[:, 0]
    flipped = list(map(distance, itertools.product((1, -1), repeat=6)))
    assert (found, error) == pytest.approx((flipped[0], np.std(flipped)), rel=1e-4)


@pytest.mark.parametrize("ratio", [1, 30])
def test_p_is_uniform_without_a_difference_however_unequal_the_uses(ratio):
    draw, count = np.random.default_rng(0), 2000
    means, sides = draw.normal(size=(count, 1, 12)), []
    for rate in (2, 2 * ratio):
        uses = draw.poisson(rate, (count, FOLDS)).astype(float)
        noise = np.sqrt(uses)[..., None] * draw.normal(size=(count, FOLDS, 12))
        sides.append(FoldSums((uses[..., None] * means + noise).astype("f"), uses, uses.sum(1)))
    found = run_test(sides, np.arange(count), np.eye(12, dtype="f"), 0, lambda *_: None)
    assert 0.03 < np.mean(found.p < 0.05) < 0.07
    assert stats.kstest(found.p, "uniform").statistic < 0.08
    assert found.q.min() > 0.05
    assert abs(found.differences.mean()) < 0.002


def test_the_benchmark_runs(cli, write, tmp_path):
    corpus = write("all.txt", "\n".join(documents(1500, 4)))
    for name, moved in (("1.txt", False), ("2.txt", True)):
        write(f"rated/{name}", "\n".join(documents(500, 5 + moved, moved)))
    write("rated/truth/graded.txt", f"{MOVED}\t1\n" + "".join(f"{w}\t0\n" for w in TOPICS[3, :3]))
    given = corpus, "--rated", tmp_path / "rated", "--draws", 1, "--out", tmp_path / "out"
    assert not cli("satweedie-eval", "compare", *given).code
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    assert results["planted"]["auc"]["compare, by difference"] > 0.8
    assert results["rated"]["rated"]["spearman"] > 0.7
    assert results["halves"][0]["small_p"] < 12
