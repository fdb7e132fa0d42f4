"""Train spaCy's NER on a tagger's data and vectors, and set the two side by side.

    python tools/compare_with_spacy.py conll2003/ --vectors model --out spacy --tagger tagger

spaCy gets its `efficiency` recipe with static vectors, and a vector for every word of the data,
guessed ones too. Its model stays in `--out`, so it is trained once. Both tag the test set's own
tokens, and then its running text, for which they are timed on one thread.
"""

import argparse
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from pathlib import Path

import spacy
import torch
from spacy.cli.init_config import init_config
from spacy.cli.train import train
from spacy.tokens import Doc, DocBin
from spacy.vectors import Vectors

import satweedie
from evaluation.quality.ner.raw_text import running_texts, span_f1
from satweedie.tasks.labelled.sentence import Sentence
from satweedie.tasks.labelled.splits import Splits, load_splits
from satweedie.tasks.tagging.batches import documents_of
from satweedie.tasks.tagging.scoring import entity_f1
from satweedie.tasks.tagging.vocabulary import forms_in

# As `spacy convert` advises.
SENTENCES_IN_A_DOC = 10
TIMINGS = 5


def groups_of(sentences: list[Sentence]) -> list[list[Sentence]]:
    return [
        sentences[first : min(first + SENTENCES_IN_A_DOC, document.stop)]
        for document in documents_of(sentences)
        for first in document[::SENTENCES_IN_A_DOC]
    ]


def as_doc(nlp: spacy.Language, group: list[Sentence], with_tags: bool) -> Doc:
    words, tags = (list(chain.from_iterable(own)) for own in zip(*group, strict=True))
    starts = [not place for sentence in group for place in range(len(sentence.words))]
    return Doc(nlp.vocab, words, sent_starts=starts, ents=tags if with_tags else None)


def train_spacy(splits: Splits, vectors: str, out: Path) -> None:
    nlp, forms = spacy.blank("en"), forms_in(chain(*splits))
    rows = satweedie.load_vectors(vectors).embed(forms)
    nlp.vocab.vectors = Vectors(strings=nlp.vocab.strings, data=rows, keys=forms)
    out.mkdir(parents=True, exist_ok=True)
    nlp.to_disk(out / "vectors")
    paths = {"paths.vectors": str(out / "vectors")}
    for name, split in (("train", splits.train), ("dev", splits.valid)):
        paths[f"paths.{name}"] = str(out / f"{name}.spacy")
        docs = (as_doc(nlp, group, with_tags=True) for group in groups_of(split))
        DocBin(docs=docs).to_disk(paths[f"paths.{name}"])
    config = init_config(lang="en", pipeline=["ner"], optimize="efficiency")
    config["components"]["tok2vec"]["model"]["embed"]["include_static_vectors"] = True
    # Train on the data's own tokens, as our tagger does.
    config["nlp"]["tokenizer"] = {"@tokenizers": "whitespace"}
    config.to_disk(out / "config.cfg")
    train(out / "config.cfg", out, overrides=paths)
    (out / "finished").touch()


@spacy.registry.tokenizers("whitespace")
def whitespace_tokenizer() -> Callable[[spacy.Language], spacy.tokenizer.Tokenizer]:
    return lambda nlp: spacy.tokenizer.Tokenizer(nlp.vocab)


def tags_by_spacy(nlp: spacy.Language, test: list[Sentence]) -> list[list[str]]:
    docs = nlp.pipe(as_doc(nlp, group, with_tags=False) for group in groups_of(test))
    tags = (f"{w.ent_iob_}-{w.ent_type_}" if w.ent_type_ else "O" for doc in docs for w in doc)
    return [[next(tags) for _ in sentence.words] for sentence in test]


def spans_by_spacy(nlp: spacy.Language, texts: Sequence[str]) -> list[list[tuple[int, int, str]]]:
    return [[(e.start_char, e.end_char, e.label_) for e in doc.ents] for doc in nlp.pipe(texts)]


def report(
    name: str,
    test: list[Sentence],
    tags: list[list[str]],
    tag: Callable[[Sequence[str]], Iterable[Sequence[tuple]]],
) -> None:
    texts, gold = zip(*running_texts(test), strict=True)
    seconds = []
    for _ in range(TIMINGS):
        started = time.perf_counter()
        found = list(tag(texts))
        seconds.append(time.perf_counter() - started)
    words = sum(len(sentence.words) for sentence in test)
    print(
        f"{name}: entity F1 {entity_f1(test, tags):.1f}, from raw text {span_f1(gold, found):.1f}; "
        f"words a second {words / seconds[0]:,.0f} at first, {words / min(seconds):,.0f} at best"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", help="a folder with the three splits")
    parser.add_argument("--vectors", required=True)
    parser.add_argument("--out", required=True, type=Path, help="the folder of spaCy's model")
    parser.add_argument("--tagger", help="our tagger; without it, spaCy's is only trained")
    arguments = parser.parse_args()
    splits = load_splits(arguments.data)
    if not (arguments.out / "finished").exists():
        train_spacy(splits, arguments.vectors, arguments.out)
    if not arguments.tagger:
        return
    torch.set_num_threads(1)
    nlp, test = spacy.load(arguments.out / "model-best"), splits.test
    nlp.tokenizer = spacy.blank("en", vocab=nlp.vocab).tokenizer
    tagger = satweedie.load_tagger(arguments.tagger)
    report("spaCy", test, tags_by_spacy(nlp, test), partial(spans_by_spacy, nlp))
    tags = tagger._tag_sentences(test)
    # Loaded anew, it has not seen the test set's words.
    tagger = satweedie.load_tagger(arguments.tagger)
    tagger.tag("Loading is not timed.")
    report("satweedie", test, tags, tagger.tag)


if __name__ == "__main__":
    main()
