# Written by `make generated`, so that editors and type checkers see every keyword argument.
from collections.abc import Sequence
from typing import Any, Literal

from satweedie.corpus.sources import Corpus, Names
from satweedie.counts.counts import Counts as Counts
from satweedie.counts.counts import open_counts as open_counts
from satweedie.counts.merging import merge as merge
from satweedie.errors import SatweedieError as SatweedieError
from satweedie.files.decoding import PathLike
from satweedie.matrices.files import read_matrix as read_matrix
from satweedie.pipeline.tagging import train_tagger as train_tagger
from satweedie.pipeline.text_encoder import TextEncoder as TextEncoder
from satweedie.runtime.progress_bars import ShownProgress
from satweedie.tasks.comparing.comparison import WordDifference
from satweedie.tasks.tagging.folder import load_tagger as load_tagger
from satweedie.tasks.tagging.tagger import Tagger as Tagger
from satweedie.tweedie.density import sample_tweedie as sample_tweedie
from satweedie.vectors.embeddings import Embeddings as Embeddings
from satweedie.vectors.loading import load as load
from satweedie.vectors.loading import load_vectors as load_vectors
from satweedie.vectors.model import Model as Model

__version__: str

def compare(
    a: Corpus,
    b: Corpus,
    out: PathLike,
    *,
    overwrite: bool = False,
    progress: ShownProgress = None,
    cased: bool | None = None,
    threads: int | None = None,
    seed: int = 0,
    corpus_format: Literal[
        "text",
        "tokens",
        "json",
        "jsonl",
        "csv",
        "parquet",
        "wikiextractor",
        "mediawiki",
        "cirrus",
        "html",
        "subtitles",
        "wet",
        "fasttext",
        "conll",
    ]
    | None = None,
    text_field: str = "text",
    dataset_config: str | None = None,
    dataset_split: str = "train",
    encoding: str | None = None,
    join_lines: bool | None = None,
    strip_markup: bool | None = None,
    memory: int = 2048,
) -> list[WordDifference]:
    """Find the words that two corpora use differently, and write a report to the folder `out`.

    Each corpus is as `train` takes it. Returns the rows of words.csv, the surest large differences
    first. An interrupted call carries on when it is repeated.

    Options:
        overwrite: Replace other work at `out`.
        progress: True or False to show progress or not, or a function of (stage, done,
            total). Default: shown in a terminal or a notebook, after a second.

    Everyday:
        cased: Keep words' capitals. Default: on for token lists and cased tokenizers.
        threads: How many threads to use. Default: one for each core.
        seed: The seed for the starting vectors and for sampled zeros.

    Reading:
        corpus_format: The format of the corpus's files. Default: told from their content.
        text_field: The field or column that holds the text. A nested field is a path such
            as body.text, and a table's column may also be given by its number, from 1.
        dataset_config: Which config of a Hub dataset to read, such as 20231101.en.
        dataset_split: Which split of a Hub dataset to read.
        encoding: The encoding of input files that are not UTF-8, such as cp1252.
        join_lines: Read plain text as hard-wrapped: a blank line ends a document, and a
            line break does not. Words that a hyphen breaks there are joined. Default: told
            from each file's lines.
        strip_markup: Read HTML's tags and entities, WikiText's marks, and the brackets of
            lists that were saved as strings, as markup and not as words. Default: told from
            each file's text.

    Hardware:
        memory: How many MB of memory to use, beside what the vectors themselves take.
    """

def count(
    corpus: Corpus,
    out: PathLike,
    *,
    config: PathLike | None = None,
    overwrite: bool = False,
    progress: ShownProgress = None,
    window: int = 30,
    tokenizer: PathLike | None = None,
    cased: bool | None = None,
    phrases: PathLike | None = None,
    threads: int | None = None,
    corpus_format: Literal[
        "text",
        "tokens",
        "json",
        "jsonl",
        "csv",
        "parquet",
        "wikiextractor",
        "mediawiki",
        "cirrus",
        "html",
        "subtitles",
        "wet",
        "fasttext",
        "conll",
    ]
    | None = None,
    text_field: str = "text",
    dataset_config: str | None = None,
    dataset_split: str = "train",
    encoding: str | None = None,
    join_lines: bool | None = None,
    strip_markup: bool | None = None,
    dotless_i: bool | None = None,
    text_rules: int = 3,
    vocab_size: int = 30000,
    min_count: int = 5,
    script: str | None = None,
    context: Literal["document", "sentence"] = "document",
    split_sentences: bool = True,
    neighbours: int = 1,
    rows: Literal["words", "pieces"] = "words",
    memory: int = 2048,
    part_size: int | None = None,
) -> Counts:
    """Count a corpus, as `train` takes it, into an SQLite file.

    Options:
        config: The name of a preset, such as 'best', or a TOML file of settings.
        overwrite: Replace other work at `out`.
        progress: True or False to show progress or not, or a function of (stage, done,
            total). Default: shown in a terminal or a notebook, after a second.

    Everyday:
        window: How many pieces on each side of a word are counted.
        tokenizer: The WordPiece tokenizer: a Hub name, a folder, a vocab.txt, a
            tokenizer.json or a counts file. Default: learn one from the corpus.
        cased: Keep words' capitals. Default: on for token lists and cased tokenizers.
        phrases: Also give vectors to phrases such as new_york: auto finds them in the text,
            or name a file with one on each line. Default: the tokenizer's own, if any.
        threads: How many threads to use. Default: one for each core.

    Reading:
        corpus_format: The format of the corpus's files. Default: told from their content.
        text_field: The field or column that holds the text. A nested field is a path such
            as body.text, and a table's column may also be given by its number, from 1.
        dataset_config: Which config of a Hub dataset to read, such as 20231101.en.
        dataset_split: Which split of a Hub dataset to read.
        encoding: The encoding of input files that are not UTF-8, such as cp1252.
        join_lines: Read plain text as hard-wrapped: a blank line ends a document, and a
            line break does not. Words that a hyphen breaks there are joined. Default: told
            from each file's lines.
        strip_markup: Read HTML's tags and entities, WikiText's marks, and the brackets of
            lists that were saved as strings, as markup and not as words. Default: told from
            each file's text.
        dotless_i: Lower capitals as Turkish and Azerbaijani do, where I is a dotless i.
            Default: told from the text.
        text_rules: Which edition of the rules for reading text to follow. Earlier ones
            guess less, and are kept for the counts and models that were made with them.

    Counting:
        vocab_size: How many pieces to learn, if no tokenizer is given.
        min_count: How often a piece must occur to be kept.
        script: Keep only the pieces in these scripts: ascii, or a list such as latin,greek.
        context: What a window stays within. A line or a wrapped paragraph of plain text is
            a document.
        split_sentences: End a sentence at . ! or ? as well as at the end of a line. Naming
            this also makes --context default to sentence.
        neighbours: How many of the adjacent words on each side are also counted as whole
            words, with their distance. They tell a word's part of speech.
        rows: What gets a row of counts: words as they are written, or pieces as in the
            paper.

    Hardware:
        memory: How many MB of memory to use, beside what the vectors themselves take.
        part_size: How many pieces are counted between checkpoints. Default: as many as fit
            --memory.
    """

def factorize(
    matrix: Any,
    *,
    row_ids: Sequence[Any] | None = None,
    column_ids: Sequence[Any] | None = None,
    config: PathLike | None = None,
    progress: ShownProgress = None,
    dim: int = 100,
    word_min_count: int = 3,
    threads: int | None = None,
    seed: int = 0,
    fields: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    rows: Literal["words", "pieces"] = "words",
    max_words: int = 400000,
    core_rows: int = 16384,
    spelling: float | None = None,
    list_mates: float = 1,
    whiten: float | None = None,
    side: Literal["row", "column", "sum", "concat"] | None = None,
    neighbour_words: int = 500,
    neighbour_weight: float = 0.1,
    shape_weight: float = 1,
    recipe_edition: int = 3,
    power: float | tuple[Any, Any] | Literal["table", "held-out"] | None = None,
    dispersion: float | tuple[Any, Any] = 1.0,
    intercept: Literal["fit", "high", "low"] = "fit",
    transform: Literal["root", "log1p", "none"] | None = None,
    ridge: float | None = None,
    ridge_growth: float | None = None,
    sparse: bool | None = None,
    max_iter: int | None = None,
    tol: float = 0.0001,
    start_from: PathLike | None = None,
    init: Literal["staged", "spectral", "small", "uniform"] | None = None,
    solver: Literal["fast", "exact", "paper", "cg"] = "fast",
    cg_steps: int | None = None,
    zeros: Literal["auto", "all", "sampled"] = "auto",
    precision: Literal["auto", "int16", "bfloat16", "float32", "float64"] = "auto",
    update: Literal["fisher", "fisher-lr", "adam"] = "fisher",
    learning_rate: float | None = None,
    n_epoch: int = 1,
    num_chunks: int = 1,
    memory: int = 2048,
    device: str = "auto",
) -> Model:
    """Fit a non-negative array, scipy.sparse matrix or data frame, in memory.

    A frame with a row id, a column id and perhaps a value on each row is read as its CSV would
    be. A pivoted frame is the matrix itself.

    `power` and `dispersion` may each be a (rows, columns) pair of arrays: a cell's power is the
    sum of its row's and its column's, and its dispersion their product.

    Options:
        config: The name of a preset, such as 'best', or a TOML file of settings.
        progress: True or False to show progress or not, or a function of (stage, done,
            total). Default: shown in a terminal or a notebook, after a second.

    Everyday:
        dim: How many numbers a vector has.
        word_min_count: How often a word must occur to get a vector. A lower --min-count
            lowers it.
        threads: How many threads to use. Default: one for each core.
        seed: The seed for the starting vectors and for sampled zeros.

    Reading:
        fields: Which columns of a table to read, as ROW,COLUMN,VALUE, or as ROW,COLUMN to
            count each pair as 1. With lists, each line is a row's id and then its columns'
            ids.
        decimal: The decimal mark of a table in which it is ambiguous.

    Counting:
        rows: What gets a row of counts: words as they are written, or pieces as in the
            paper.

    Word vectors:
        max_words: The most words that get a vector beside the pieces. With 0, only pieces
            do.
        core_rows: How many of the most frequent words are fitted jointly with the columns.
            The rest are fitted afterwards, with the columns fixed.
        spelling: How strongly a word's vector is pulled toward its related forms and its
            character n-grams, where its counts agree with them. With 0, spelling is not
            used, even for unseen words. Default: 100.
        list_mates: How far words draw toward those that they are listed with, as in "cats
            and dogs". With 0, they do not.
        whiten: How far to even out the directions of word vectors, from 0, which leaves
            them as fitted, to 1. Default: 0.4 to 0.7, by the amount of text.
        side: Which side's vectors to look up and export. Default: row for text, and column
            for a matrix.
        neighbour_words: How many neighbouring words get a column of their own at each
            place. The rest go by their shape.
        neighbour_weight: How much a neighbouring word counts in the fit.
        shape_weight: How much a word's own shape, such as its capitals, counts in the fit.
        recipe_edition: Which edition of the recipe for word vectors to follow. Editions 1
            and 2 go by a word's letters, and know nothing of its family.

    The model:
        power: The Tweedie power p, from 1 to below 2, or a way to estimate it. Default: 1.2
            to 1.4 for words, 1.25 with --sparse, and otherwise 1.05.
        dispersion: The Tweedie dispersion phi. Under --power table, 1 means that it is
            estimated.
        intercept: Under --power table, phi comes from a line through the rows' log means
            and log variances: the one that fits them best, or one above or below them all.
        transform: What is applied to the counts before they are fitted. Default: root for
            text, and log1p for a matrix.
        ridge: The penalty on the vectors' squared length. Default: set by the noise with
            --sparse, and otherwise from 1 to 7 by the counts' size.
        ridge_growth: A matrix row's ridge grows as this power of its number of nonzeros.
            Default: 0.5 if --sparse chooses the ridge, and otherwise 0.
        sparse: Give a matrix the defaults for recommending. Default: on if under 10% of its
            cells are nonzero.

    Fitting:
        max_iter: The most iterations to run. Default: 2 to 6 for words, and up to 50 for
            small counts.
        tol: Stop when an iteration changes the deviance by less than this share.
        start_from: A model folder whose vectors the fit starts from, or anyone's vector
            file or hf:NAME, which the text then extends.
        init: How the fit starts: with the frequent tokens alone, from a matrix's singular
            vectors, near 0, or anywhere within 0.5. Default: staged for text, spectral with
            --sparse, and otherwise small.
        solver: How each row's step is found. cg is an earlier name for fast.
        cg_steps: How many conjugate-gradient steps refine the fast solver's direction.
            Default: 1, which takes it as it is, for large counts, and 4 for small ones.
        zeros: Visit every zero in each sweep, or a weighted sample of them.
        precision: The type of number in the matrix products. bfloat16 is an earlier name
            for 16-bit products, and gives int16.

    The paper's solver:
        update: Which of the paper's three updates --solver paper takes.
        learning_rate: The learning rate of --update. Default: 0.5 for fisher-lr, and 0.01
            for adam.
        n_epoch: How many steps --solver paper gives a row at each visit.
        num_chunks: In how many parts --solver paper sums a row's information matrix, to
            save memory.

    Hardware:
        memory: How many MB of memory to use, beside what the vectors themselves take.
        device: Where to compute: cpu, cuda, cuda:N, or auto for a GPU if there is one.
    """

def fit_counts(
    counts: PathLike | Counts,
    out: PathLike,
    *,
    config: PathLike | None = None,
    overwrite: bool = False,
    progress: ShownProgress = None,
    dim: int = 100,
    word_min_count: int = 3,
    threads: int | None = None,
    seed: int = 0,
    encoding: str | None = None,
    fields: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    rows: Literal["words", "pieces"] = "words",
    max_words: int = 400000,
    core_rows: int = 16384,
    spelling: float | None = None,
    list_mates: float = 1,
    whiten: float | None = None,
    side: Literal["row", "column", "sum", "concat"] | None = None,
    neighbour_words: int = 500,
    neighbour_weight: float = 0.1,
    shape_weight: float = 1,
    recipe_edition: int = 3,
    power: float | Literal["table", "held-out"] | None = None,
    dispersion: float = 1.0,
    intercept: Literal["fit", "high", "low"] = "fit",
    transform: Literal["root", "log1p", "none"] | None = None,
    ridge: float | None = None,
    ridge_growth: float | None = None,
    sparse: bool | None = None,
    max_iter: int | None = None,
    tol: float = 0.0001,
    start_from: PathLike | None = None,
    init: Literal["staged", "spectral", "small", "uniform"] | None = None,
    solver: Literal["fast", "exact", "paper", "cg"] = "fast",
    cg_steps: int | None = None,
    zeros: Literal["auto", "all", "sampled"] = "auto",
    precision: Literal["auto", "int16", "bfloat16", "float32", "float64"] = "auto",
    update: Literal["fisher", "fisher-lr", "adam"] = "fisher",
    learning_rate: float | None = None,
    n_epoch: int = 1,
    num_chunks: int = 1,
    memory: int = 2048,
    device: str = "auto",
) -> Model:
    """Fit a counts file or a matrix file into a model folder.

    Options:
        config: The name of a preset, such as 'best', or a TOML file of settings.
        overwrite: Replace other work at `out`.
        progress: True or False to show progress or not, or a function of (stage, done,
            total). Default: shown in a terminal or a notebook, after a second.

    Everyday:
        dim: How many numbers a vector has.
        word_min_count: How often a word must occur to get a vector. A lower --min-count
            lowers it.
        threads: How many threads to use. Default: one for each core.
        seed: The seed for the starting vectors and for sampled zeros.

    Reading:
        encoding: The encoding of input files that are not UTF-8, such as cp1252.
        fields: Which columns of a table to read, as ROW,COLUMN,VALUE, or as ROW,COLUMN to
            count each pair as 1. With lists, each line is a row's id and then its columns'
            ids.
        decimal: The decimal mark of a table in which it is ambiguous.

    Counting:
        rows: What gets a row of counts: words as they are written, or pieces as in the
            paper.

    Word vectors:
        max_words: The most words that get a vector beside the pieces. With 0, only pieces
            do.
        core_rows: How many of the most frequent words are fitted jointly with the columns.
            The rest are fitted afterwards, with the columns fixed.
        spelling: How strongly a word's vector is pulled toward its related forms and its
            character n-grams, where its counts agree with them. With 0, spelling is not
            used, even for unseen words. Default: 100.
        list_mates: How far words draw toward those that they are listed with, as in "cats
            and dogs". With 0, they do not.
        whiten: How far to even out the directions of word vectors, from 0, which leaves
            them as fitted, to 1. Default: 0.4 to 0.7, by the amount of text.
        side: Which side's vectors to look up and export. Default: row for text, and column
            for a matrix.
        neighbour_words: How many neighbouring words get a column of their own at each
            place. The rest go by their shape.
        neighbour_weight: How much a neighbouring word counts in the fit.
        shape_weight: How much a word's own shape, such as its capitals, counts in the fit.
        recipe_edition: Which edition of the recipe for word vectors to follow. Editions 1
            and 2 go by a word's letters, and know nothing of its family.

    The model:
        power: The Tweedie power p, from 1 to below 2, or a way to estimate it. Default: 1.2
            to 1.4 for words, 1.25 with --sparse, and otherwise 1.05.
        dispersion: The Tweedie dispersion phi. Under --power table, 1 means that it is
            estimated.
        intercept: Under --power table, phi comes from a line through the rows' log means
            and log variances: the one that fits them best, or one above or below them all.
        transform: What is applied to the counts before they are fitted. Default: root for
            text, and log1p for a matrix.
        ridge: The penalty on the vectors' squared length. Default: set by the noise with
            --sparse, and otherwise from 1 to 7 by the counts' size.
        ridge_growth: A matrix row's ridge grows as this power of its number of nonzeros.
            Default: 0.5 if --sparse chooses the ridge, and otherwise 0.
        sparse: Give a matrix the defaults for recommending. Default: on if under 10% of its
            cells are nonzero.

    Fitting:
        max_iter: The most iterations to run. Default: 2 to 6 for words, and up to 50 for
            small counts.
        tol: Stop when an iteration changes the deviance by less than this share.
        start_from: A model folder whose vectors the fit starts from, or anyone's vector
            file or hf:NAME, which the text then extends.
        init: How the fit starts: with the frequent tokens alone, from a matrix's singular
            vectors, near 0, or anywhere within 0.5. Default: staged for text, spectral with
            --sparse, and otherwise small.
        solver: How each row's step is found. cg is an earlier name for fast.
        cg_steps: How many conjugate-gradient steps refine the fast solver's direction.
            Default: 1, which takes it as it is, for large counts, and 4 for small ones.
        zeros: Visit every zero in each sweep, or a weighted sample of them.
        precision: The type of number in the matrix products. bfloat16 is an earlier name
            for 16-bit products, and gives int16.

    The paper's solver:
        update: Which of the paper's three updates --solver paper takes.
        learning_rate: The learning rate of --update. Default: 0.5 for fisher-lr, and 0.01
            for adam.
        n_epoch: How many steps --solver paper gives a row at each visit.
        num_chunks: In how many parts --solver paper sums a row's information matrix, to
            save memory.

    Hardware:
        memory: How many MB of memory to use, beside what the vectors themselves take.
        device: Where to compute: cpu, cuda, cuda:N, or auto for a GPU if there is one.
    """

def tokenize(
    corpus: Names,
    out: PathLike,
    *,
    whole_words: bool = False,
    config: PathLike | None = None,
    overwrite: bool = False,
    progress: ShownProgress = None,
    tokenizer: PathLike | None = None,
    cased: bool | None = None,
    threads: int | None = None,
    corpus_format: Literal[
        "text",
        "tokens",
        "json",
        "jsonl",
        "csv",
        "parquet",
        "wikiextractor",
        "mediawiki",
        "cirrus",
        "html",
        "subtitles",
        "wet",
        "fasttext",
        "conll",
    ]
    | None = None,
    text_field: str = "text",
    dataset_config: str | None = None,
    dataset_split: str = "train",
    encoding: str | None = None,
    join_lines: bool | None = None,
    strip_markup: bool | None = None,
    dotless_i: bool | None = None,
    text_rules: int = 3,
    vocab_size: int = 30000,
    min_count: int = 5,
    script: str | None = None,
    context: Literal["document", "sentence"] = "sentence",
    split_sentences: bool = True,
) -> None:
    """Write a line for each sentence, or with `context="document"` for each document.

    `whole_words` rejoins the pieces.

    Options:
        config: The name of a preset, such as 'best', or a TOML file of settings.
        overwrite: Replace other work at `out`.
        progress: True or False to show progress or not, or a function of (stage, done,
            total). Default: shown in a terminal or a notebook, after a second.

    Everyday:
        tokenizer: The WordPiece tokenizer: a Hub name, a folder, a vocab.txt, a
            tokenizer.json or a counts file. Default: learn one from the corpus.
        cased: Keep words' capitals. Default: on for token lists and cased tokenizers.
        threads: How many threads to use. Default: one for each core.

    Reading:
        corpus_format: The format of the corpus's files. Default: told from their content.
        text_field: The field or column that holds the text. A nested field is a path such
            as body.text, and a table's column may also be given by its number, from 1.
        dataset_config: Which config of a Hub dataset to read, such as 20231101.en.
        dataset_split: Which split of a Hub dataset to read.
        encoding: The encoding of input files that are not UTF-8, such as cp1252.
        join_lines: Read plain text as hard-wrapped: a blank line ends a document, and a
            line break does not. Words that a hyphen breaks there are joined. Default: told
            from each file's lines.
        strip_markup: Read HTML's tags and entities, WikiText's marks, and the brackets of
            lists that were saved as strings, as markup and not as words. Default: told from
            each file's text.
        dotless_i: Lower capitals as Turkish and Azerbaijani do, where I is a dotless i.
            Default: told from the text.
        text_rules: Which edition of the rules for reading text to follow. Earlier ones
            guess less, and are kept for the counts and models that were made with them.

    Counting:
        vocab_size: How many pieces to learn, if no tokenizer is given.
        min_count: How often a piece must occur to be kept.
        script: Keep only the pieces in these scripts: ascii, or a list such as latin,greek.
        context: What each line of the output holds.
        split_sentences: End a sentence at . ! or ? as well as at the end of a line. Naming
            this also makes --context default to sentence.
    """

def train(
    corpus: Corpus,
    out: PathLike,
    *,
    config: PathLike | None = None,
    overwrite: bool = False,
    progress: ShownProgress = None,
    dim: int = 100,
    window: int = 30,
    tokenizer: PathLike | None = None,
    cased: bool | None = None,
    phrases: PathLike | None = None,
    word_min_count: int = 3,
    threads: int | None = None,
    seed: int = 0,
    corpus_format: Literal[
        "text",
        "tokens",
        "json",
        "jsonl",
        "csv",
        "parquet",
        "wikiextractor",
        "mediawiki",
        "cirrus",
        "html",
        "subtitles",
        "wet",
        "fasttext",
        "conll",
    ]
    | None = None,
    text_field: str = "text",
    dataset_config: str | None = None,
    dataset_split: str = "train",
    encoding: str | None = None,
    join_lines: bool | None = None,
    strip_markup: bool | None = None,
    dotless_i: bool | None = None,
    text_rules: int = 3,
    vocab_size: int = 30000,
    min_count: int = 5,
    script: str | None = None,
    context: Literal["document", "sentence"] = "document",
    split_sentences: bool = True,
    neighbours: int = 1,
    rows: Literal["words", "pieces"] = "words",
    max_words: int = 400000,
    core_rows: int = 16384,
    spelling: float | None = None,
    list_mates: float = 1,
    whiten: float | None = None,
    side: Literal["row", "column", "sum", "concat"] | None = None,
    neighbour_words: int = 500,
    neighbour_weight: float = 0.1,
    shape_weight: float = 1,
    recipe_edition: int = 3,
    power: float | Literal["table", "held-out"] | None = None,
    dispersion: float = 1.0,
    intercept: Literal["fit", "high", "low"] = "fit",
    transform: Literal["root", "log1p", "none"] | None = None,
    ridge: float | None = None,
    ridge_growth: float | None = None,
    sparse: bool | None = None,
    max_iter: int | None = None,
    tol: float = 0.0001,
    start_from: PathLike | None = None,
    init: Literal["staged", "spectral", "small", "uniform"] | None = None,
    solver: Literal["fast", "exact", "paper", "cg"] = "fast",
    cg_steps: int | None = None,
    zeros: Literal["auto", "all", "sampled"] = "auto",
    precision: Literal["auto", "int16", "bfloat16", "float32", "float64"] = "auto",
    update: Literal["fisher", "fisher-lr", "adam"] = "fisher",
    learning_rate: float | None = None,
    n_epoch: int = 1,
    num_chunks: int = 1,
    memory: int = 2048,
    device: str = "auto",
    part_size: int | None = None,
) -> Model:
    """Learn word vectors from a corpus, and write them to the folder `out`.

    `corpus` is a file, folder, glob or Hub dataset, or a list of those. It may also be any iterable
    of token lists, even one that can be read only once; those tokens are words as they are given.
    An interrupted call carries on when it is repeated.

    Options:
        config: The name of a preset, such as 'best', or a TOML file of settings.
        overwrite: Replace other work at `out`.
        progress: True or False to show progress or not, or a function of (stage, done,
            total). Default: shown in a terminal or a notebook, after a second.

    Everyday:
        dim: How many numbers a vector has.
        window: How many pieces on each side of a word are counted.
        tokenizer: The WordPiece tokenizer: a Hub name, a folder, a vocab.txt, a
            tokenizer.json or a counts file. Default: learn one from the corpus.
        cased: Keep words' capitals. Default: on for token lists and cased tokenizers.
        phrases: Also give vectors to phrases such as new_york: auto finds them in the text,
            or name a file with one on each line. Default: the tokenizer's own, if any.
        word_min_count: How often a word must occur to get a vector. A lower --min-count
            lowers it.
        threads: How many threads to use. Default: one for each core.
        seed: The seed for the starting vectors and for sampled zeros.

    Reading:
        corpus_format: The format of the corpus's files. Default: told from their content.
        text_field: The field or column that holds the text. A nested field is a path such
            as body.text, and a table's column may also be given by its number, from 1.
        dataset_config: Which config of a Hub dataset to read, such as 20231101.en.
        dataset_split: Which split of a Hub dataset to read.
        encoding: The encoding of input files that are not UTF-8, such as cp1252.
        join_lines: Read plain text as hard-wrapped: a blank line ends a document, and a
            line break does not. Words that a hyphen breaks there are joined. Default: told
            from each file's lines.
        strip_markup: Read HTML's tags and entities, WikiText's marks, and the brackets of
            lists that were saved as strings, as markup and not as words. Default: told from
            each file's text.
        dotless_i: Lower capitals as Turkish and Azerbaijani do, where I is a dotless i.
            Default: told from the text.
        text_rules: Which edition of the rules for reading text to follow. Earlier ones
            guess less, and are kept for the counts and models that were made with them.

    Counting:
        vocab_size: How many pieces to learn, if no tokenizer is given.
        min_count: How often a piece must occur to be kept.
        script: Keep only the pieces in these scripts: ascii, or a list such as latin,greek.
        context: What a window stays within. A line or a wrapped paragraph of plain text is
            a document.
        split_sentences: End a sentence at . ! or ? as well as at the end of a line. Naming
            this also makes --context default to sentence.
        neighbours: How many of the adjacent words on each side are also counted as whole
            words, with their distance. They tell a word's part of speech.
        rows: What gets a row of counts: words as they are written, or pieces as in the
            paper.

    Word vectors:
        max_words: The most words that get a vector beside the pieces. With 0, only pieces
            do.
        core_rows: How many of the most frequent words are fitted jointly with the columns.
            The rest are fitted afterwards, with the columns fixed.
        spelling: How strongly a word's vector is pulled toward its related forms and its
            character n-grams, where its counts agree with them. With 0, spelling is not
            used, even for unseen words. Default: 100.
        list_mates: How far words draw toward those that they are listed with, as in "cats
            and dogs". With 0, they do not.
        whiten: How far to even out the directions of word vectors, from 0, which leaves
            them as fitted, to 1. Default: 0.4 to 0.7, by the amount of text.
        side: Which side's vectors to look up and export. Default: row for text, and column
            for a matrix.
        neighbour_words: How many neighbouring words get a column of their own at each
            place. The rest go by their shape.
        neighbour_weight: How much a neighbouring word counts in the fit.
        shape_weight: How much a word's own shape, such as its capitals, counts in the fit.
        recipe_edition: Which edition of the recipe for word vectors to follow. Editions 1
            and 2 go by a word's letters, and know nothing of its family.

    The model:
        power: The Tweedie power p, from 1 to below 2, or a way to estimate it. Default: 1.2
            to 1.4 for words, 1.25 with --sparse, and otherwise 1.05.
        dispersion: The Tweedie dispersion phi. Under --power table, 1 means that it is
            estimated.
        intercept: Under --power table, phi comes from a line through the rows' log means
            and log variances: the one that fits them best, or one above or below them all.
        transform: What is applied to the counts before they are fitted. Default: root for
            text, and log1p for a matrix.
        ridge: The penalty on the vectors' squared length. Default: set by the noise with
            --sparse, and otherwise from 1 to 7 by the counts' size.
        ridge_growth: A matrix row's ridge grows as this power of its number of nonzeros.
            Default: 0.5 if --sparse chooses the ridge, and otherwise 0.
        sparse: Give a matrix the defaults for recommending. Default: on if under 10% of its
            cells are nonzero.

    Fitting:
        max_iter: The most iterations to run. Default: 2 to 6 for words, and up to 50 for
            small counts.
        tol: Stop when an iteration changes the deviance by less than this share.
        start_from: A model folder whose vectors the fit starts from, or anyone's vector
            file or hf:NAME, which the text then extends.
        init: How the fit starts: with the frequent tokens alone, from a matrix's singular
            vectors, near 0, or anywhere within 0.5. Default: staged for text, spectral with
            --sparse, and otherwise small.
        solver: How each row's step is found. cg is an earlier name for fast.
        cg_steps: How many conjugate-gradient steps refine the fast solver's direction.
            Default: 1, which takes it as it is, for large counts, and 4 for small ones.
        zeros: Visit every zero in each sweep, or a weighted sample of them.
        precision: The type of number in the matrix products. bfloat16 is an earlier name
            for 16-bit products, and gives int16.

    The paper's solver:
        update: Which of the paper's three updates --solver paper takes.
        learning_rate: The learning rate of --update. Default: 0.5 for fisher-lr, and 0.01
            for adam.
        n_epoch: How many steps --solver paper gives a row at each visit.
        num_chunks: In how many parts --solver paper sums a row's information matrix, to
            save memory.

    Hardware:
        memory: How many MB of memory to use, beside what the vectors themselves take.
        device: Where to compute: cpu, cuda, cuda:N, or auto for a GPU if there is one.
        part_size: How many pieces are counted between checkpoints. Default: as many as fit
            --memory.
    """

def update(
    model: PathLike | Model,
    corpus: Corpus,
    out: PathLike,
    *,
    counts: PathLike | None = None,
    config: PathLike | None = None,
    overwrite: bool = False,
    progress: ShownProgress = None,
    word_min_count: int = 3,
    threads: int | None = None,
    seed: int = 0,
    corpus_format: Literal[
        "text",
        "tokens",
        "json",
        "jsonl",
        "csv",
        "parquet",
        "wikiextractor",
        "mediawiki",
        "cirrus",
        "html",
        "subtitles",
        "wet",
        "fasttext",
        "conll",
    ]
    | None = None,
    text_field: str = "text",
    dataset_config: str | None = None,
    dataset_split: str = "train",
    encoding: str | None = None,
    join_lines: bool | None = None,
    strip_markup: bool | None = None,
    min_count: int = 5,
    max_words: int = 400000,
    core_rows: int = 16384,
    spelling: float | None = None,
    list_mates: float = 1,
    whiten: float | None = None,
    side: Literal["row", "column", "sum", "concat"] | None = None,
    neighbour_words: int = 500,
    neighbour_weight: float = 0.1,
    shape_weight: float = 1,
    recipe_edition: int = 3,
    power: float | Literal["table", "held-out"] | None = None,
    dispersion: float = 1.0,
    intercept: Literal["fit", "high", "low"] = "fit",
    transform: Literal["root", "log1p", "none"] | None = None,
    ridge: float | None = None,
    ridge_growth: float | None = None,
    sparse: bool | None = None,
    max_iter: int | None = None,
    tol: float = 0.0001,
    init: Literal["staged", "spectral", "small", "uniform"] | None = None,
    solver: Literal["fast", "exact", "paper", "cg"] = "fast",
    cg_steps: int | None = None,
    zeros: Literal["auto", "all", "sampled"] = "auto",
    precision: Literal["auto", "int16", "bfloat16", "float32", "float64"] = "auto",
    update: Literal["fisher", "fisher-lr", "adam"] = "fisher",
    learning_rate: float | None = None,
    n_epoch: int = 1,
    num_chunks: int = 1,
    memory: int = 2048,
    device: str = "auto",
    part_size: int | None = None,
) -> Model:
    """Add text to a model, or to the one in the folder `model`, and write the result to `out`.

    The new vectors are fitted to all the text, old and new, and are aligned with the old vectors.
    Settings that are not given are the model's. `counts` names the file that the model was fitted
    to, if its folder has no counts.db.

    Options:
        config: The name of a preset, such as 'best', or a TOML file of settings.
        overwrite: Replace other work at `out`.
        progress: True or False to show progress or not, or a function of (stage, done,
            total). Default: shown in a terminal or a notebook, after a second.

    Everyday:
        word_min_count: How often a word must occur to get a vector. A lower --min-count
            lowers it.
        threads: How many threads to use. Default: one for each core.
        seed: The seed for the starting vectors and for sampled zeros.

    Reading:
        corpus_format: The format of the corpus's files. Default: told from their content.
        text_field: The field or column that holds the text. A nested field is a path such
            as body.text, and a table's column may also be given by its number, from 1.
        dataset_config: Which config of a Hub dataset to read, such as 20231101.en.
        dataset_split: Which split of a Hub dataset to read.
        encoding: The encoding of input files that are not UTF-8, such as cp1252.
        join_lines: Read plain text as hard-wrapped: a blank line ends a document, and a
            line break does not. Words that a hyphen breaks there are joined. Default: told
            from each file's lines.
        strip_markup: Read HTML's tags and entities, WikiText's marks, and the brackets of
            lists that were saved as strings, as markup and not as words. Default: told from
            each file's text.

    Counting:
        min_count: How often a piece must occur to be kept.

    Word vectors:
        max_words: The most words that get a vector beside the pieces. With 0, only pieces
            do.
        core_rows: How many of the most frequent words are fitted jointly with the columns.
            The rest are fitted afterwards, with the columns fixed.
        spelling: How strongly a word's vector is pulled toward its related forms and its
            character n-grams, where its counts agree with them. With 0, spelling is not
            used, even for unseen words. Default: 100.
        list_mates: How far words draw toward those that they are listed with, as in "cats
            and dogs". With 0, they do not.
        whiten: How far to even out the directions of word vectors, from 0, which leaves
            them as fitted, to 1. Default: 0.4 to 0.7, by the amount of text.
        side: Which side's vectors to look up and export. Default: row for text, and column
            for a matrix.
        neighbour_words: How many neighbouring words get a column of their own at each
            place. The rest go by their shape.
        neighbour_weight: How much a neighbouring word counts in the fit.
        shape_weight: How much a word's own shape, such as its capitals, counts in the fit.
        recipe_edition: Which edition of the recipe for word vectors to follow. Editions 1
            and 2 go by a word's letters, and know nothing of its family.

    The model:
        power: The Tweedie power p, from 1 to below 2, or a way to estimate it. Default: 1.2
            to 1.4 for words, 1.25 with --sparse, and otherwise 1.05.
        dispersion: The Tweedie dispersion phi. Under --power table, 1 means that it is
            estimated.
        intercept: Under --power table, phi comes from a line through the rows' log means
            and log variances: the one that fits them best, or one above or below them all.
        transform: What is applied to the counts before they are fitted. Default: root for
            text, and log1p for a matrix.
        ridge: The penalty on the vectors' squared length. Default: set by the noise with
            --sparse, and otherwise from 1 to 7 by the counts' size.
        ridge_growth: A matrix row's ridge grows as this power of its number of nonzeros.
            Default: 0.5 if --sparse chooses the ridge, and otherwise 0.
        sparse: Give a matrix the defaults for recommending. Default: on if under 10% of its
            cells are nonzero.

    Fitting:
        max_iter: The most iterations to run. Default: 2 to 6 for words, and up to 50 for
            small counts.
        tol: Stop when an iteration changes the deviance by less than this share.
        init: How the fit starts: with the frequent tokens alone, from a matrix's singular
            vectors, near 0, or anywhere within 0.5. Default: staged for text, spectral with
            --sparse, and otherwise small.
        solver: How each row's step is found. cg is an earlier name for fast.
        cg_steps: How many conjugate-gradient steps refine the fast solver's direction.
            Default: 1, which takes it as it is, for large counts, and 4 for small ones.
        zeros: Visit every zero in each sweep, or a weighted sample of them.
        precision: The type of number in the matrix products. bfloat16 is an earlier name
            for 16-bit products, and gives int16.

    The paper's solver:
        update: Which of the paper's three updates --solver paper takes.
        learning_rate: The learning rate of --update. Default: 0.5 for fisher-lr, and 0.01
            for adam.
        n_epoch: How many steps --solver paper gives a row at each visit.
        num_chunks: In how many parts --solver paper sums a row's information matrix, to
            save memory.

    Hardware:
        memory: How many MB of memory to use, beside what the vectors themselves take.
        device: Where to compute: cpu, cuda, cuda:N, or auto for a GPU if there is one.
        part_size: How many pieces are counted between checkpoints. Default: as many as fit
            --memory.
    """
