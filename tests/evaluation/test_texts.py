"""The benchmarks of classifying and searching, and their readers."""

import json
import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import ndcg_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

from evaluation.quality.texts.classify import read_splits
from evaluation.quality.texts.report import with_margin
from evaluation.quality.texts.retrieve import bm25, ndcg, ranked
from evaluation.quality.texts.search_sets import read_search_set
from satweedie import SatweedieError, TextEncoder
from satweedie.tasks.labelled.texts import Fields
from tests.fuzzing.damage import assert_only_clean_errors
from tests.helpers import run
from tests.tasks.test_encoder import topical

DOCUMENTS = ["Cats cat & dog", "rome oslo", "red blue <script>"]
WANTED = DOCUMENTS, ["a cat", "blue rome"], [{0: 1}, {1: 2, 2: 1}]
TAGGED = [text.replace("&", "&amp;").replace("<", "&lt;") for text in DOCUMENTS]
TREC = {
    "docs.txt": "".join(
        f"<DOC>\n<DOCNO> d{n} </DOCNO>\n<TEXT>{text}</TEXT>\n</DOC>\n"
        for n, text in enumerate(TAGGED)
    ),
    "topics.txt": "<top>\n<num> Number: 7\n<title> a cat\n<desc> More\n</top>\n"
    "<top><num>9</num><title>blue rome</title></top>",
    "qrels.txt": "7 0 d0 1\n7 0 d1 0\n9 0 d1 2\n9 0 d2 1\n",
}
LAYOUTS = {
    "trec": TREC,
    "by position": TREC | {"qrels.txt": "1 0 d0 1\n2 0 d1 2\n2 0 d2 1\n"},
    "beir": {
        "corpus.jsonl": '{"_id": "d0", "title": "Cats", "text": "cat & dog"}\n'
        + "".join(json.dumps({"_id": f"d{n}", "text": DOCUMENTS[n]}) + "\n" for n in (1, 2)),
        "queries.jsonl": '{"_id": 7, "text": "a cat"}\n{"_id": "8", "text": "for training"}\n'
        '{"_id": "9", "text": "blue rome"}\n',
        "qrels/train.tsv": "query-id\tcorpus-id\tscore\n8\td0\t1\n",
        "qrels/test.tsv": "query-id\tcorpus-id\tscore\n7\td0\t1\n9\td1\t2\n9\td2\t1\n",
    },
    "lines": {
        "collection.tsv": "".join(f"d{n}\t{text}\n" for n, text in enumerate(DOCUMENTS)),
        "queries.tsv": "7\ta cat\n9\tblue rome\n",
        "qrels.tsv": TREC["qrels.txt"].replace(" ", "\t"),
    },
}


def laid_out(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / name).write_text(content)
    return folder


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same(layout, tmp_path):
    read = read_search_set(laid_out(tmp_path, LAYOUTS[layout]), {}, None)
    assert (read.documents, list(read.queries.values()), read.grades) == WANTED


def test_squad(write):
    asked = [{"question": "who?"}, {"question": "none?", "is_impossible": True}]
    paragraphs = [{"context": "first", "qas": []}, {"context": "second", "qas": asked}]
    path = write("s.json", json.dumps({"version": "2", "data": [{"paragraphs": paragraphs}]}))
    assert read_search_set(path, {}, None) == (["first", "second"], {"1": "who?"}, [{1: 1}])


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"qrels.txt": "70 0 x 1\n"}, "judges no document"),
        ({"qrels.txt": "7 0 d0 n/a\n9 0 d1 1\n"}, "line 1"),
        ({"qrels.txt": "7 0 d0 1\n7 d1\n"}, "line 2"),
        ({"docs.txt": TREC["docs.txt"][:-9]}, "lacks its id, its title or its end"),
        ({"docs.txt": TREC["docs.txt"].replace("d1", "d0")}, "two different texts"),
        ({"more-docs.txt": ""}, "name it with --documents"),
    ],
)
def test_what_is_unclear_is_refused(changed, message, tmp_path):
    with pytest.raises(SatweedieError, match=message):
        read_search_set(laid_out(tmp_path, TREC | changed), {}, None)


@pytest.mark.parametrize(
    ("layout", "name"), [*(("trec", n) for n in TREC), ("beir", "corpus.jsonl")]
)
def test_damage_gives_only_clean_errors(layout, name, tmp_path):
    path = laid_out(tmp_path, LAYOUTS[layout]) / name
    assert_only_clean_errors(path, path.read_bytes(), lambda: read_search_set(tmp_path, {}, None))


def test_ndcg_is_scikit_learns():
    draw = np.random.default_rng(0)
    documents, queries = draw.normal(size=(150, 4)), draw.normal(size=(20, 4))
    truth = draw.integers(4, size=(20, 150)) * (draw.random((20, 150)) < 0.2)
    grades = [{n: grade for n, grade in enumerate(row) if grade} for row in truth]
    found = ndcg(ranked(documents, queries), grades).mean()
    assert found == pytest.approx(100 * ndcg_score(truth, queries @ documents.T, k=10))


def test_bm25_is_its_formula():
    texts = [text + " cat" * (n % 4) for n, text in enumerate(topical(30)[0])]
    bags = [Counter(text.split()) for text in texts]
    usual = np.mean([bag.total() for bag in bags])

    def score(word, bag):
        holding = sum(word in own for own in bags)
        rarity = math.log(1 + (30 - holding + 0.5) / (holding + 0.5))
        return rarity * bag[word] / (bag[word] + 1.5 * (0.25 + 0.75 * bag.total() / usual))

    rows, query = bm25(texts, ["Cat, rome"], None)
    wanted = [score("cat", bag) + score("rome", bag) for bag in bags]
    np.testing.assert_allclose((query @ rows.T).toarray()[0], wanted)


def test_the_margin_of_one_draw_is_that_of_a_mean():
    scores = np.random.default_rng(0).random(50)
    assert with_margin(scores[None])["margin"] == pytest.approx(1.96 * stats.sem(scores))


def test_searching_reports_every_system_and_keeps_text_as_text(model_folder, tmp_path):
    data, out = laid_out(tmp_path / "data", TREC), tmp_path / "out"
    TextEncoder("random", 8).fit(["nothing", "alike"]).save(tmp_path / "<i>")
    given = "--embedding", f"<b>={model_folder}", "--embedding", tmp_path / "<i>"
    run("evaluation", "retrieve", data, *given, "--dim", 8, "--out", out)
    systems = json.loads((out / "results.json").read_text())["ndcg"]["systems"]
    assert set(systems) == {
        *("<b>, tuned", "<b>, weighted mean", "<b>, plain mean", "<i>"),
        *("BM25", "BM25 on stems", "tf-idf", "LSA"),
    }
    assert systems["BM25"]["mean"] == pytest.approx(100)
    assert not any(tag in (out / "report.html").read_text() for tag in ("<b>", "<i>", "<script>"))


def test_classifying_scores_tf_idf_as_scikit_learn_does(tmp_path):
    sets = {}
    for seed, name in enumerate(["train", "test"]):
        texts, topics = topical(120, seed)
        sets[name] = texts, [f"<b>{t if n % 5 else 0}" for n, t in enumerate(topics)]
        lines = (f"{label}\t{text}\n" for text, label in zip(*sets[name], strict=True))
        laid_out(tmp_path / "data", {f"{name}.tsv": "".join(lines)})
    run(
        "evaluation", "classify", tmp_path / "data", "--dim", 8, "--few", 2, "--out", tmp_path / "o"
    )
    results = json.loads((tmp_path / "o" / "results.json").read_text())
    theirs = make_pipeline(TfidfVectorizer(sublinear_tf=True), LinearSVC()).fit(*sets["train"])
    by_all, by_few = (results[key]["systems"] for key in ("all_labels", "few_labels"))
    assert by_all["tf-idf"]["mean"] == pytest.approx(100 * theirs.score(*sets["test"]))
    assert by_few["tf-idf"]["mean"] < by_all["own, tuned"]["mean"] > 75
    assert "<b>" not in (tmp_path / "o" / "report.html").read_text()


def test_without_a_test_set_a_fifth_is_held_out(write):
    path = write("all.tsv", "".join(f"{n % 2}\ttext number {n}\n" for n in range(50)))
    train, test = read_splits(path, None, Fields())
    assert (len(train.texts), len(test.texts), len({*train.texts, *test.texts})) == (40, 10, 50)


def test_on_real_abstracts_the_encoder_passes_bm25(shared_data):
    """The third of Cranfield's queries on which settings are chosen."""
    data = read_search_set(shared_data / "texts" / "cranfield", {}, None)
    queries, grades = list(data.queries.values())[::3], data.grades[::3]
    encoder = TextEncoder("random")
    ours = ranked(encoder.fit_transform(data.documents), encoder.transform(queries))
    theirs = ranked(*bm25(data.documents, queries, 6))
    assert ndcg(ours, grades).mean() > ndcg(theirs, grades).mean() + 2 > 36
