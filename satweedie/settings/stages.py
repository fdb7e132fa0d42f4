"""Every option of counting and fitting. Each is a flag, a TOML key and a keyword argument.

A default that depends on anything else is decided in counts/plan.py or in fit/plan.py.
"""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from satweedie.files.limits import (
    MAX_DIMENSION,
    MAX_NEIGHBOURS,
    MAX_VOCABULARY,
    MAX_WINDOW,
    PINNED_BYTES,
)
from satweedie.settings.base import Settings
from satweedie.settings.choices import TEXT_RULES, TextRules, Transform, script_pattern

VectorSide = Literal["row", "column", "sum", "concat"]
CorpusFormat = Literal[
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
# Measured: the interpreter, compiler, tokenizer and string cache.
_FIXED_MB = 600
SHAPES_COUNTS = object()
"""The mark of a setting that changes the counts of a text, so that shards must share it."""
_RESOURCES = {"memory", "threads", "device", "part_size"}

# The headings under which settings are shown, in order. The everyday ones come first.
_GROUPS = {
    "Everyday": "dim window tokenizer cased phrases word_min_count threads seed",
    "Reading": "corpus_format text_field dataset_config dataset_split encoding join_lines "
    "strip_markup dotless_i text_rules fields decimal",
    "Counting": "vocab_size min_count script context split_sentences neighbours rows",
    "Word vectors": "max_words core_rows spelling list_mates whiten side "
    "neighbour_words neighbour_weight shape_weight recipe_edition",
    "The model": "power dispersion intercept transform ridge ridge_growth sparse",
    "Fitting": "max_iter tol start_from init solver cg_steps zeros precision",
    "The paper's solver": "update learning_rate n_epoch num_chunks",
    "Hardware": "memory device part_size",
}


class StageSettings(Settings):
    """The settings that counting and fitting share."""

    _groups: ClassVar[Mapping[str, str]] = _GROUPS

    rows: Annotated[Literal["words", "pieces"], SHAPES_COUNTS] = Field(
        "words",
        description="What gets a row of counts: words as they are written, or pieces as in the "
        "paper.",
    )
    encoding: str | None = Field(
        None, description="The encoding of input files that are not UTF-8, such as cp1252."
    )
    memory: int = Field(
        2048,
        ge=700,
        description="How many MB of memory to use, beside what the vectors themselves take.",
    )
    threads: int | None = Field(
        None, ge=1, le=1024, description="How many threads to use. Default: one for each core."
    )

    @classmethod
    def _keys_allowed_in_files(cls) -> set[str]:
        """Allow every stage's keys, so that one file can serve `count`, `fit` and `train`."""
        return set(TrainSettings.model_fields)

    @property
    def bytes_for_data(self) -> int:
        """The bytes of --memory that are left after the process's fixed needs."""
        return (self.memory - _FIXED_MB) * 2**20

    def shaping(self, stage: type[Settings]) -> dict[str, Any]:
        """Return the values of the settings of `stage` that change its result."""
        values = self.model_dump(include=set(stage.model_fields) - _RESOURCES)
        # Stored files keep the name under which the fast solver was released.
        return values | ({"solver": "cg"} if values.get("solver") == "fast" else {})


class CountSettings(StageSettings):
    """The settings for reading a corpus and counting its co-occurrences."""

    tokenizer: str | None = Field(
        None,
        description="The WordPiece tokenizer: a Hub name, a folder, a vocab.txt, a tokenizer.json "
        "or a counts file. Default: learn one from the corpus.",
    )
    cased: Annotated[bool | None, SHAPES_COUNTS] = Field(
        None,
        description="Keep words' capitals. Default: on for token lists and cased tokenizers.",
    )
    phrases: str | None = Field(
        None,
        description="Also give vectors to phrases such as new_york: auto finds them in the text, "
        "or name a file with one on each line. Default: the tokenizer's own, if any.",
    )
    dotless_i: bool | None = Field(
        None,
        description="Lower capitals as Turkish and Azerbaijani do, where I is a dotless i. "
        "Default: told from the text.",
    )
    vocab_size: int = Field(
        30000,
        ge=1,
        le=MAX_VOCABULARY,
        description="How many pieces to learn, if no tokenizer is given.",
    )
    window: Annotated[int, SHAPES_COUNTS] = Field(
        30, ge=1, le=MAX_WINDOW, description="How many pieces on each side of a word are counted."
    )
    context: Annotated[Literal["document", "sentence"], SHAPES_COUNTS] = Field(
        "document",
        description="What a window stays within. A line or a wrapped paragraph of plain text is "
        "a document.",
    )
    neighbours: Annotated[int, SHAPES_COUNTS] = Field(
        1,
        ge=0,
        le=MAX_NEIGHBOURS,
        description="How many of the adjacent words on each side are also counted as whole words, "
        "with their distance. They tell a word's part of speech.",
    )
    min_count: int = Field(5, ge=1, description="How often a piece must occur to be kept.")
    script: Annotated[str | None, SHAPES_COUNTS] = Field(
        None,
        description="Keep only the pieces in these scripts: ascii, or a list such as latin,greek.",
    )
    split_sentences: Annotated[bool, SHAPES_COUNTS] = Field(
        True,
        description="End a sentence at . ! or ? as well as at the end of a line. Naming this "
        "also makes --context default to sentence.",
    )
    corpus_format: CorpusFormat | None = Field(
        None, description="The format of the corpus's files. Default: told from their content."
    )
    text_field: str = Field(
        "text",
        description="The field or column that holds the text. A nested field is a path such as "
        "body.text, and a table's column may also be given by its number, from 1.",
    )
    join_lines: bool | None = Field(
        None,
        description="Read plain text as hard-wrapped: a blank line ends a document, and a line "
        "break does not. Words that a hyphen breaks there are joined. "
        "Default: told from each file's lines.",
    )
    strip_markup: bool | None = Field(
        None,
        description="Read HTML's tags and entities, WikiText's marks, and the brackets of lists "
        "that were saved as strings, as markup and not as words. "
        "Default: told from each file's text.",
    )
    text_rules: Annotated[int, SHAPES_COUNTS] = Field(
        TEXT_RULES,
        ge=1,
        le=TEXT_RULES,
        description="Which edition of the rules for reading text to follow. Earlier ones guess "
        "less, and are kept for the counts and models that were made with them.",
    )
    dataset_config: str | None = Field(
        None, description="Which config of a Hub dataset to read, such as 20231101.en."
    )
    dataset_split: str = Field("train", description="Which split of a Hub dataset to read.")
    part_size: int | None = Field(
        None,
        ge=1,
        description="How many pieces are counted between checkpoints. Default: as many as fit "
        "--memory.",
    )

    @model_validator(mode="after")
    def _require_words_for_neighbours(self) -> Self:
        if self.neighbours and self.rows == "pieces" and "neighbours" in self.model_fields_set:
            raise ValueError(f"neighbours is {self.neighbours}, which needs --rows words")
        if self.phrases and self.rows == "pieces":
            raise ValueError("phrases need --rows words")
        return self

    @property
    def rules(self) -> TextRules:
        return TextRules.of(self.text_rules)

    @property
    def takes_tokens_as_given(self) -> bool:
        return self.corpus_format == "tokens"

    @classmethod
    def shared_by_shards(cls) -> list[str]:
        """Return the names of the settings on which counts files must agree to be merged."""
        return [name for name, field in cls.model_fields.items() if SHAPES_COUNTS in field.metadata]

    @field_validator("script")
    @classmethod
    def _require_known_scripts(cls, scripts: str | None) -> str | None:
        if scripts is not None:
            script_pattern(scripts)
        return scripts


class TokenizeSettings(CountSettings):
    """The settings of `tokenize`: those of counting, but by sentence as the default."""

    context: Annotated[Literal["document", "sentence"], SHAPES_COUNTS] = Field(
        "sentence", description="What each line of the output holds."
    )


class FitSettings(StageSettings):
    """The settings for fitting vectors to counts or to a matrix, and for polishing them."""

    dim: int = Field(100, ge=1, le=MAX_DIMENSION, description="How many numbers a vector has.")
    power: Annotated[float, Field(ge=1, lt=2)] | Literal["table", "held-out"] | None = Field(
        None,
        description="The Tweedie power p, from 1 to below 2, or a way to estimate it. Default: "
        "1.2 to 1.4 for words, 1.25 with --sparse, and otherwise 1.05.",
    )
    dispersion: float = Field(
        1.0,
        ge=1e-9,
        le=1e9,
        description="The Tweedie dispersion phi. Under --power table, 1 means that it is "
        "estimated.",
    )
    intercept: Literal["fit", "high", "low"] = Field(
        "fit",
        description="Under --power table, phi comes from a line through the rows' log means and "
        "log variances: the one that fits them best, or one above or below them all.",
    )
    transform: Transform | None = Field(
        None,
        description="What is applied to the counts before they are fitted. Default: root for "
        "text, and log1p for a matrix.",
    )
    ridge: float | None = Field(
        None,
        ge=0,
        le=1e12,
        description="The penalty on the vectors' squared length. Default: set by the noise with "
        "--sparse, and otherwise from 1 to 7 by the counts' size.",
    )
    ridge_growth: float | None = Field(
        None,
        ge=0,
        le=1,
        description="A matrix row's ridge grows as this power of its number of nonzeros. Default: "
        "0.5 if --sparse chooses the ridge, and otherwise 0.",
    )
    sparse: bool | None = Field(
        None,
        description="Give a matrix the defaults for recommending. Default: on if under 10% of its "
        "cells are nonzero.",
    )
    zeros: Literal["auto", "all", "sampled"] = Field(
        "auto", description="Visit every zero in each sweep, or a weighted sample of them."
    )
    max_iter: int | None = Field(
        None,
        ge=1,
        description="The most iterations to run. Default: 2 to 6 for words, and up to 50 for "
        "small counts.",
    )
    tol: float = Field(
        1e-4,
        ge=0,
        description="Stop when an iteration changes the deviance by less than this share.",
    )
    seed: int = Field(
        0, ge=0, lt=2**63, description="The seed for the starting vectors and for sampled zeros."
    )
    side: VectorSide | None = Field(
        None,
        description="Which side's vectors to look up and export. Default: row for text, and "
        "column for a matrix.",
    )
    whiten: float | None = Field(
        None,
        ge=0,
        le=1,
        description="How far to even out the directions of word vectors, from 0, which leaves "
        "them as fitted, to 1. Default: 0.4 to 0.7, by the amount of text.",
    )
    max_words: int = Field(
        400_000,
        ge=0,
        le=MAX_VOCABULARY,
        description="The most words that get a vector beside the pieces. With 0, only pieces do.",
    )
    word_min_count: int = Field(
        3,
        ge=1,
        description="How often a word must occur to get a vector. A lower --min-count lowers it.",
    )
    core_rows: int = Field(
        16_384,
        ge=1,
        description="How many of the most frequent words are fitted jointly with the columns. The "
        "rest are fitted afterwards, with the columns fixed.",
    )
    spelling: float | None = Field(
        None,
        ge=0,
        le=1e9,
        description="How strongly a word's vector is pulled toward its related forms and its "
        "character n-grams, where its counts agree with them. "
        "With 0, spelling is not used, even for unseen words. Default: 100.",
    )
    list_mates: float = Field(
        1,
        ge=0,
        le=10,
        description='How far words draw toward those that they are listed with, as in "cats and '
        'dogs". With 0, they do not.',
    )
    recipe_edition: int = Field(
        3,
        ge=1,
        le=3,
        description="Which edition of the recipe for word vectors to follow. Editions 1 and 2 go "
        "by a word's letters, and know nothing of its family.",
    )
    neighbour_words: int = Field(
        500,
        ge=0,
        description="How many neighbouring words get a column of their own at each place. The "
        "rest go by their shape.",
    )
    neighbour_weight: float = Field(
        0.1, ge=0, le=100, description="How much a neighbouring word counts in the fit."
    )
    shape_weight: float = Field(
        1,
        ge=0,
        le=100,
        description="How much a word's own shape, such as its capitals, counts in the fit.",
    )
    start_from: str | None = Field(
        None,
        description="A model folder whose vectors the fit starts from, or anyone's vector file or "
        "hf:NAME, which the text then extends.",
    )
    init: Literal["staged", "spectral", "small", "uniform"] | None = Field(
        None,
        description="How the fit starts: with the frequent tokens alone, from a matrix's singular "
        "vectors, near 0, or anywhere within 0.5. Default: staged for text, spectral "
        "with --sparse, and otherwise small.",
    )
    solver: Literal["fast", "exact", "paper", "cg"] = Field(
        "fast", description="How each row's step is found. cg is an earlier name for fast."
    )
    cg_steps: int | None = Field(
        None,
        ge=1,
        le=1000,
        description="How many conjugate-gradient steps refine the fast solver's direction. "
        "Default: 1, which takes it as it is, for large counts, and 4 for small ones.",
    )
    precision: Literal["auto", "int16", "bfloat16", "float32", "float64"] = Field(
        "auto",
        description="The type of number in the matrix products. bfloat16 is an earlier name for "
        "16-bit products, and gives int16.",
    )
    device: str = Field(
        "auto",
        description="Where to compute: cpu, cuda, cuda:N, or auto for a GPU if there is one.",
    )
    update: Literal["fisher", "fisher-lr", "adam"] = Field(
        "fisher", description="Which of the paper's three updates --solver paper takes."
    )
    learning_rate: float | None = Field(
        None,
        gt=0,
        le=10,
        description="The learning rate of --update. Default: 0.5 for fisher-lr, and 0.01 for adam.",
    )
    n_epoch: int = Field(
        1, ge=1, description="How many steps --solver paper gives a row at each visit."
    )
    num_chunks: int = Field(
        1,
        ge=1,
        description="In how many parts --solver paper sums a row's information matrix, to save "
        "memory.",
    )
    fields: str | None = Field(
        None,
        description="Which columns of a table to read, as ROW,COLUMN,VALUE, or as ROW,COLUMN to "
        "count each pair as 1. With lists, each line is a row's id and then its columns' ids.",
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark of a table in which it is ambiguous."
    )

    @model_validator(mode="after")
    def _require_paper_solver(self) -> Self:
        if self.update != "fisher" and self.solver != "paper":
            raise ValueError(f"update is {self.update!r}, which needs --solver paper")
        return self

    @model_validator(mode="after")
    def _require_fast_solver(self) -> Self:
        if self.zeros == "sampled" and not self.has_fast_solver:
            raise ValueError("zeros is 'sampled', which needs --solver fast")
        return self

    @property
    def bytes_for_counts(self) -> int:
        """The part of --memory that may hold counts. Copies on their way to a GPU take the rest."""
        return self.bytes_for_data - (self.device != "cpu") * PINNED_BYTES

    @property
    def has_fast_solver(self) -> bool:
        return self.solver in ("fast", "cg")

    @property
    def has_own_tol(self) -> bool:
        """Whether the user chose a positive --tol, instead of leaving the default."""
        is_default = self.tol == FitSettings.model_fields["tol"].default
        return self.tol > 0 and ("tol" in self.explicit or not is_default)


class TrainSettings(FitSettings, CountSettings):
    """The settings of `train` and `update`, which both count and fit."""

    def for_counting(self) -> CountSettings:
        """Return the counting settings alone.

        Every value is marked as given, so that the count takes none from the files that it finds.
        """
        return CountSettings(**self.model_dump(include=set(CountSettings.model_fields)))


ONLY_FOR_TABLES = ("fields", "decimal")
NOT_FOR_TOKENIZING = ("window", "neighbours", "phrases", "rows", "memory", "part_size")
NOT_FOR_READING = CountSettings.model_fields.keys() - {
    *("corpus_format", "text_field", "dataset_config", "dataset_split"),
    *("encoding", "join_lines", "strip_markup"),
}
NOT_FOR_COMPARING = TrainSettings.model_fields.keys() - {
    *(CountSettings.model_fields.keys() - NOT_FOR_READING),
    *("cased", "seed", "threads", "memory"),
}
FIXED_BY_A_MODEL = (
    "tokenizer",
    "phrases",
    "vocab_size",
    "dotless_i",
    "dim",
    "start_from",
    *CountSettings.shared_by_shards(),
    *ONLY_FOR_TABLES,
)
"""The settings that adding text to a model cannot change."""
