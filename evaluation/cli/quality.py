"""The commands that measure how good vectors are."""

import json
import logging
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import satweedie
from evaluation.cli.shared import Analogies, Corpus, Out, Pairs, run_and_show, show
from satweedie.tasks.tagging.settings import NerSettings
from satweedie.terminal import (
    Config,
    DatasetConfig,
    Encoding,
    Json,
    Overwrite,
    TagColumn,
    TagNames,
    progress_display,
    with_settings,
)

log = logging.getLogger(__name__)

Vectors = Annotated[list[str], typer.Argument(help="Vector files, model folders, or hf:NAME.")]
Split = Annotated[
    Path | None, typer.Option(help="A column, CSV, JSON or Parquet file, instead of --data.")
]
TextEmbeddings = Annotated[
    list[str] | None,
    typer.Option(
        help="NAME=PATH or NAME=hf:MODEL, once for each. An encoder or a static model is scored as "
        "it is, and word vectors both tuned and averaged. `own` trains them on the texts, `random` "
        "tunes without any, and `wordllama` is that package's. Default: own and random."
    ),
]
TextDim = Annotated[
    int, typer.Option(min=2, help="The size of a tuned encoder's and LSA's vectors.")
]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="The seed of all that is random.")]
SearchFile = Annotated[
    Path | None, typer.Option(help="The file, if DATA does not tell which it is.")
]


def words(
    vectors: Vectors,
    pairs: Pairs = None,
    analogies: Analogies = None,
    judge: Annotated[
        str | None,
        typer.Option(help="Other vectors, such as GloVe's, by which to judge words' neighbours."),
    ] = None,
    whole_words: Annotated[
        bool, typer.Option(help="Use a model's own word vectors; otherwise only its pieces'.")
    ] = True,
    encoding: Encoding = None,
    as_json: Json = False,
) -> None:
    """Score word similarity, analogies and neighbours, by default on gensim's test sets."""
    from evaluation.quality.words.neighbours import score_neighbours
    from evaluation.quality.words.scoring import score_words, words_table
    from evaluation.quality.words.test_sets import load_test_sets

    sets = load_test_sets(pairs or (), analogies or (), encoding)
    tables = {
        path: satweedie.load_vectors(path, encoding=encoding, whole_words=whole_words)
        for path in vectors
    }
    judging = satweedie.load_vectors(judge, encoding=encoding) if judge else None
    with progress_display() as progress:
        results = score_words(tables, sets, progress)
        neighbours = score_neighbours(tables, judging, progress)
    if judge and not neighbours:
        log.warning(
            "no neighbours were judged: that takes vectors with word counts, such as a model "
            "folder, and words in common with %s",
            judge,
        )
    for name, system in results["systems"].items():
        system["neighbours"] = neighbours.get(name, {})
    if as_json:
        print(json.dumps(results, indent=1))
    else:
        show([words_table(results)])


def sentences(
    vectors: Vectors,
    pairs: Annotated[Path, typer.Option(help="A table of two sentences and a score.")],
    encoding: Encoding = None,
    as_json: Json = False,
) -> None:
    """Score sentence similarity with weighted word vectors, their plain mean, and tf-idf."""
    from evaluation.quality.sentences.benchmark import score_sentences, sentences_table
    from evaluation.quality.sentences.pairs import read_sentence_pairs

    read = read_sentence_pairs(pairs, encoding)
    with progress_display() as progress:
        results = score_sentences(vectors, read, encoding, progress)
    if as_json:
        print(json.dumps(results, indent=1))
    else:
        show([sentences_table(results, read)])


@with_settings(NerSettings)
def ner(
    embedding: Annotated[
        list[str],
        typer.Option(
            help="Vectors to compare: NAME=PATH, NAME=hf:MODEL or random. Give it once for each. "
            "Options may follow: ,compose=... ,tokenizer=... ,side=... ,words=pieces "
            ",encoding=... and, for random, ,dim=..."
        ),
    ],
    out: Out,
    data: Annotated[
        str | None, typer.Option(help="A folder or a Hub dataset. Default: CoNLL-2003 on the Hub.")
    ] = None,
    train: Split = None,
    valid: Annotated[
        Path | None, typer.Option(help="The validation file. Default: a tenth of --train.")
    ] = None,
    test: Split = None,
    tag_column: TagColumn = None,
    tag_names: TagNames = None,
    dataset_config: DatasetConfig = None,
    dataset_revision: Annotated[
        str | None, typer.Option(help="A branch, tag or commit of a Hub dataset.")
    ] = None,
    encoding: Encoding = None,
    config: Config = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Train the same tagger on each embedding, and compare entity F1."""
    from evaluation.quality.ner.grid import run_grid
    from evaluation.quality.ner.report import printout
    from satweedie.tasks.labelled.splits import load_splits, type_warnings

    settings = NerSettings.load(config, **options)
    read = partial(
        load_splits,
        data,
        (train, valid, test),
        encoding,
        tag_column=tag_column,
        tag_names=tag_names,
        dataset_config=dataset_config,
        dataset_revision=dataset_revision,
    )
    splits, name = read(), str(data or train or "CoNLL-2003")
    with progress_display() as progress:
        results = run_grid(embedding, splits, out, settings, overwrite, progress, read, name)
    show(printout(results), out)
    said_before_training = type_warnings(splits)
    for warning in results["warnings"]:
        if warning not in said_before_training:
            log.warning("%s", warning)


def classify(
    data: Annotated[
        Path,
        typer.Argument(
            help="Labelled texts: a table, JSON, Parquet, fastText's lines, or a folder for each "
            "class. Or a folder with such a train and test."
        ),
    ],
    out: Out,
    embedding: TextEmbeddings = None,
    test: Annotated[
        Path | None, typer.Option(help="The test texts. Default: DATA's own, or a fifth of it.")
    ] = None,
    few: Annotated[int, typer.Option(min=1, help="How many labels of each class are few.")] = 10,
    text_field: Annotated[str | None, typer.Option(help="The texts' heading or column.")] = None,
    label_field: Annotated[str | None, typer.Option(help="The labels' heading or column.")] = None,
    dim: TextDim = 256,
    seed: Seed = 0,
    encoding: Encoding = None,
    overwrite: Overwrite = False,
) -> None:
    """Classify texts by their vectors, from few labels and from all, beside tf-idf and LSA."""
    from evaluation.quality.texts.classify import read_splits, run_classifying
    from satweedie.tasks.labelled.texts import Fields

    splits = read_splits(data, test, Fields(text_field, label_field, encoding))
    settings = {"few": few, "dim": dim, "seed": seed}
    run_and_show(run_classifying, out, overwrite, embedding or [], splits, settings)


def retrieve(
    out: Out,
    data: Annotated[
        Path | None, typer.Argument(help="A folder in BEIR's or TREC's layout, or a SQuAD file.")
    ] = None,
    embedding: TextEmbeddings = None,
    documents: SearchFile = None,
    queries: SearchFile = None,
    qrels: SearchFile = None,
    dim: TextDim = 256,
    seed: Seed = 0,
    encoding: Encoding = None,
    overwrite: Overwrite = False,
) -> None:
    """Search documents by their vectors, beside BM25, tf-idf and LSA."""
    from evaluation.quality.texts.retrieve import run_retrieving
    from evaluation.quality.texts.search_sets import read_search_set

    files = {"documents": documents, "queries": queries, "qrels": qrels}
    read = read_search_set(data, files, encoding)
    run_and_show(run_retrieving, out, overwrite, embedding or [], read, {"dim": dim, "seed": seed})


def phrases(
    corpus: Corpus,
    out: Out,
    terms: Annotated[
        Path | None, typer.Option(help="Known phrases, such as WordNet's, one on each line.")
    ] = None,
    phrase_analogies: Analogies = None,
    pairs: Pairs = None,
    analogies: Analogies = None,
    overwrite: Overwrite = False,
) -> None:
    """Compare --phrases auto with gensim's Phrases, and measure what it costs in time and words."""
    from evaluation.quality.phrases import run_phrases
    from evaluation.quality.words.test_sets import load_test_sets

    questions = load_test_sets((), phrase_analogies) if phrase_analogies else []
    sets = load_test_sets(pairs or (), analogies or ())
    run_and_show(run_phrases, out, overwrite, corpus, terms, questions, sets)


def compare(
    out: Out,
    corpus: Annotated[
        list[str] | None, typer.Argument(help="Many documents, to draw random halves from.")
    ] = None,
    rated: Annotated[
        list[Path] | None,
        typer.Option(help="A folder with two corpora and truth/graded.txt, as in SemEval-2020."),
    ] = None,
    words: Annotated[int, typer.Option(min=10_000, help="The words of a half.")] = 3_000_000,
    draws: Annotated[int, typer.Option(min=0, help="How many pairs of halves to draw.")] = 5,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Check that `satweedie compare` finds planted and rated changes, and no false ones."""
    from evaluation.quality.comparing import Trials, run_comparing

    run_and_show(
        run_comparing, out, overwrite, corpus or [], rated or [], Trials(words, draws, seed)
    )


def extend(
    vectors: Annotated[str, typer.Option(help="The vector file to extend.")],
    out: Out,
    corpus: Annotated[
        list[str] | None,
        typer.Argument(help="Text from which to relearn a hidden tenth of --vectors."),
    ] = None,
    data: Annotated[
        str | None,
        typer.Option(
            help="NER data, as for `ner`: its text extends the vectors, which then tag it."
        ),
    ] = None,
    pairs: Pairs = None,
    analogies: Analogies = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed that picks the hidden words.")] = 0,
    config: Annotated[
        str | None, typer.Option(help="The tagger's preset or TOML file, as for `ner`.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure how well text extends pretrained vectors, beside a linear map, gensim and Mittens."""
    from evaluation.quality.extend.benchmark import run_extending
    from evaluation.quality.words.test_sets import load_test_sets
    from satweedie.tasks.labelled.splits import load_splits

    sets = load_test_sets(pairs or (), analogies or ())
    tagging = (load_splits(data), NerSettings.load(config)) if data else None
    run_and_show(run_extending, out, overwrite, vectors, corpus or [], sets, seed, tagging)


def recommend(
    matrix: Annotated[Path, typer.Argument(help="User-item counts, as for `satweedie fit`.")],
    out: Out,
    trials: Annotated[int, typer.Option(min=1, help="How many settings each system tries.")] = 24,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the split and of the search.")] = 0,
    fields: Annotated[
        str | None, typer.Option(help="Which columns to read, as ROW,COLUMN,VALUE or ROW,COLUMN.")
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, typer.Option(help="The decimal mark, if it is ambiguous.")
    ] = None,
    lists: Annotated[
        bool, typer.Option("--lists", help="Each line is a user and then that user's items.")
    ] = False,
    test: Annotated[
        Path | None, typer.Option(help="The held-out counts. Default: a fifth of the matrix.")
    ] = None,
    measure: Annotated[
        Literal["ndcg", "recall"], typer.Option(help="What tuning aims at: NDCG@10 or Recall@20.")
    ] = "ndcg",
    dim: Annotated[
        int | None,
        typer.Option(min=1, help="How many numbers a vector has. Default: tuned, up to 192."),
    ] = None,
    encoding: Encoding = None,
    overwrite: Overwrite = False,
) -> None:
    """Compare satweedie with ALS and popularity at recommending items that were held out."""
    from evaluation.quality.recommend.benchmark import Tuning, run_recommenders
    from evaluation.quality.recommend.ranking import read_split

    if lists and (fields or decimal):
        raise satweedie.SatweedieError("--fields and --decimal are for a table, not for --lists")

    fields = "lists" if lists else fields
    read = partial(satweedie.read_matrix, encoding=encoding, fields=fields, decimal=decimal)
    known, held = read_split(read, matrix, test) if test else (read(matrix)[0], None)
    run_and_show(run_recommenders, out, overwrite, known, held, Tuning(trials, seed, measure, dim))
