"""What the NER report says of a tagger's mistakes, and the running text that it is scored on."""

import json
import shutil

from hypothesis import given
from hypothesis import strategies as st

from evaluation.quality.ner.mistakes import analyse, confusion_table, outcomes
from evaluation.quality.ner.raw_text import as_running_text
from satweedie.tasks.labelled.sentence import Sentence, retag
from satweedie.tasks.tagging.scoring import match_counts

TAGS = st.lists(st.sampled_from(["O", "B-A", "I-A", "B-B"]), min_size=8, max_size=8).map(retag)
QUICK = "--epochs", 1, "--hidden", 4, "--threads", 1, "--embedding", "random"


def test_each_kind_of_mistake_is_counted_and_shown_beside_an_embedding_that_avoids_it():
    gold = Sentence(list("abcdef"), ["B-A", "B-A", "B-A", "I-A", "O", "B-B"])
    predicted = {"bad": [["O", "B-B", "B-A", "O", "B-A", "B-B"]], "good": [gold.tags]}
    bad, good = analyse([gold], predicted, {"bad": 1, "good": 2}).values()
    assert bad["counts"] == {"correct": 1, "missed": 1, "spurious": 1, "boundary": 1, "type": 1}
    assert confusion_table("bad", bad).rows == [list("A111"), list("B010"), ["spurious", *"100"]]
    shown = {kind: (own["around"], *own["predicted"]) for kind, [own] in bad["examples"].items()}
    places = {"missed": [0, 0], "spurious": [4, 4], "boundary": [2, 3], "type": [1, 1]}
    assert shown == {kind: (place, "bad", "good") for kind, place in places.items()}
    assert not any(good["examples"].values())


@given(TAGS, TAGS)
def test_the_outcomes_agree_with_the_score(gold, found):
    [(right, _, labelled)] = match_counts([Sentence(list("abcdefgh"), gold)], [found])
    kinds = [outcome.kind for outcome in outcomes(gold, found)]
    assert (kinds.count("correct"), len(kinds) - kinds.count("spurious")) == (right, labelled)


def test_tokens_are_joined_as_people_write():
    lines = "ROME 1996", "\" It is n't Ann Lee 's ( $ 5 ) , \" he said .", "No"
    tokens = [line.split() for line in lines]
    tags = ["B-L", "O"], ["O"] * 4 + ["B-P", "I-P"] + ["O"] * 10, ["O"]
    text, spans = as_running_text(list(map(Sentence, tokens, tags)))
    assert text == "ROME 1996\n\"It isn't Ann Lee's ($5),\" he said. No"
    assert {(text[start:end], label) for start, end, label in spans} == {
        ("ROME", "L"),
        ("Ann Lee", "P"),
    }


def test_a_users_words_and_types_stay_text_in_the_report(cli, write, tmp_path):
    train = write("train", "a B-X\n\n" * 9)
    test, out = write("test", "<script>x</script> B-<i>\n"), tmp_path / "out"
    assert (
        cli("satweedie-eval", "ner", "--train", train, "--test", test, "--out", out, *QUICK).code
        == 0
    )
    page = (out / "report.html").read_text()
    assert "&lt;script&gt;x&lt;/script&gt; <small>&lt;i&gt;</small>" in page
    assert "<script" not in page
    assert "<i>" not in page


def test_runs_without_a_tagger_are_reported_and_a_new_seed_brings_one(cli, write, tmp_path):
    data, out = write("data", "in O\nOslo B-LOC\n\n" * 9), tmp_path / "out"
    command = "satweedie-eval", "ner", "--train", data, "--test", data, "--out", out, *QUICK
    cli(*command, "--seeds", 1)
    shutil.rmtree(out / "taggers")
    assert "its runs are older" in cli(*command, "--seeds", 1).out
    assert cli(*command, "--seeds", "1,2", "--jobs", 2).code == 0
    assert json.loads((out / "results.json").read_text())["taggers"]["random"]["seed"] == 2
