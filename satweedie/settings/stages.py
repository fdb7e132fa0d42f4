"""Every option of counting and fitting. Each is a flag, a TOML key and a keyword argument."""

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
from satweedie.settings.choices import Transform
from satweedie.settings.groups import STAGE_GROUPS
from satweedie.settings.scripts import script_pattern

VectorSide = Literal["row", "column", "sum", "concat"]
CorpusFormat = Literal[
    "text", "tokens", "jsonl", "csv", "parquet", "wikiextractor", "mediawiki", "cirrus"
]
POWER_FOR_WORDS, POWER_IF_SPARSE, POWER_OTHERWISE = 1.2, 1.25, 1.05
SPARSE_SHARE = 0.1
_LARGEST_PART = 2**27
# Measured: the interpreter, compiler, tokenizer and string cache.
_FIXED_MB = 600
SHAPES_COUNTS = object()
"""Marks a setting under which the same text gives other counts, so that shards must share it."""
_RESOURCES = {"memory", "threads", "device", "part_size"}


class StageSettings(Settings):
    _groups: ClassVar[Mapping[str, str]] = STAGE_GROUPS

    rows: Annotated[Literal["words", "pieces"], SHAPES_COUNTS] = Field(
        "words", description="Of text: words as they are written, or the paper's symmetric pieces."
    )
    encoding: str | None = Field(None, description="Of input files that are not UTF-8.")
    memory: int = Field(
        2048,
        ge=700,
        description="MB. Counting stays within it; fitting keeps counts in memory up to it.",
    )
    threads: int | None = Field(None, ge=1, le=1024, description="Default: all cores.")

    @classmethod
    def _keys_allowed_in_files(cls) -> set[str]:
        """One file can serve `count`, `fit` and `train`."""
        return set(TrainSettings.model_fields)

    @property
    def bytes_for_data(self) -> int:
        return (self.memory - _FIXED_MB) * 2**20

    def shaping(self, stage: type[Settings]) -> dict[str, Any]:
        """The settings of a stage that change its result."""
        return self.model_dump(include=set(stage.model_fields) - _RESOURCES)


class CountSettings(StageSettings):
    tokenizer: str | None = Field(
        None,
        description="Hub name, folder, vocab.txt, tokenizer.json or counts file. "
        "Default: learn one from the corpus.",
    )
    cased: Annotated[bool | None, SHAPES_COUNTS] = Field(
        None,
        description="Keep capitals. Default: on for token lists and cased tokenizers.",
    )
    vocab_size: int = Field(30000, ge=1, le=MAX_VOCABULARY, description="Pieces to learn.")
    window: Annotated[int, SHAPES_COUNTS] = Field(
        30, ge=1, le=MAX_WINDOW, description="Farthest distance counted, in pieces."
    )
    context: Annotated[Literal["document", "sentence"], SHAPES_COUNTS] = Field(
        "document", description="What a window stays within. Each line of plain text is a document."
    )
    neighbours: Annotated[int, SHAPES_COUNTS] = Field(
        1, ge=0, le=MAX_NEIGHBOURS, description="Also count this many words on each side by place."
    )
    min_count: int = Field(5, ge=1, description="Least frequency of a piece that is kept.")
    script: Annotated[str | None, SHAPES_COUNTS] = Field(
        None, description="Keep only pieces in these scripts: ascii, or such as latin,greek."
    )
    split_sentences: Annotated[bool, SHAPES_COUNTS] = Field(
        True, description="End sentences at . ! ? as at line ends."
    )
    corpus_format: CorpusFormat | None = Field(None, description="Default: told from content.")
    text_field: str = Field(
        "text", description="Of records and tables; or a table's column number, from 1."
    )
    dataset_config: str | None = Field(None, description="Of a Hub dataset, such as 20231101.en.")
    dataset_split: str = Field("train", description="Of a Hub dataset.")
    part_size: int | None = Field(
        None, ge=1, description="Pieces between checkpoints. Default: from --memory."
    )

    @model_validator(mode="before")
    @classmethod
    def _keep_windows_within_what_is_split(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Naming `split_sentences` has always decided where windows end."""
        return {"context": "sentence"} | given if "split_sentences" in given else given

    @model_validator(mode="before")
    @classmethod
    def _give_pieces_no_neighbours(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {"neighbours": 0} | given if given.get("rows") == "pieces" else given

    @model_validator(mode="after")
    def _require_words_for_neighbours(self) -> Self:
        if self.neighbours and self.rows == "pieces":
            raise ValueError(f"neighbours is {self.neighbours}, which needs --rows words")
        return self

    @property
    def takes_tokens_as_given(self) -> bool:
        return self.corpus_format == "tokens"

    def pieces_in_a_part(self, bytes_per_piece: int) -> int:
        return min(self.part_size or _LARGEST_PART, self.bytes_for_data // bytes_per_piece)

    @classmethod
    def shared_by_shards(cls) -> list[str]:
        return [name for name, field in cls.model_fields.items() if SHAPES_COUNTS in field.metadata]

    @field_validator("script")
    @classmethod
    def _require_known_scripts(cls, scripts: str | None) -> str | None:
        if scripts is not None:
            script_pattern(scripts)
        return scripts


class FitSettings(StageSettings):
    dim: int = Field(100, ge=1, le=MAX_DIMENSION, description="Numbers in a vector.")
    power: Annotated[float, Field(ge=1, lt=2)] | Literal["table", "held-out"] | None = Field(
        None,
        description="Tweedie's p, from 1 to below 2; or estimate it. "
        f"Default: {POWER_FOR_WORDS} for words, {POWER_IF_SPARSE} if --sparse, "
        f"else {POWER_OTHERWISE}.",
    )
    dispersion: float = Field(
        1.0, ge=1e-9, le=1e9, description="Tweedie's phi. Under --power table, 1 means estimated."
    )
    intercept: Literal["fit", "high", "low"] = Field(
        "fit", description="The line that gives phi under --power table."
    )
    transform: Transform | None = Field(
        None, description="Applied to the counts. Default: root for text, log1p for a matrix."
    )
    ridge: float | None = Field(
        None,
        ge=0,
        le=1e12,
        description="Penalty on vectors. Default: from the noise if --sparse, else 1 to 7 by size.",
    )
    ridge_growth: float | None = Field(
        None,
        ge=0,
        le=1,
        description="A matrix row's ridge grows as this power of its number of nonzeros. "
        "Default: 0.5 if --sparse chooses the ridge, else 0.",
    )
    sparse: bool | None = Field(
        None,
        description="Give a matrix the defaults for recommending. "
        f"Default: if under {SPARSE_SHARE:.0%} of its cells are nonzero.",
    )
    zeros: Literal["auto", "all", "sampled"] = Field(
        "auto", description="Visit every zero in each sweep, or a weighted sample of them."
    )
    max_iter: int | None = Field(
        None,
        ge=1,
        description="Most iterations. Default: 2 or 3 for much text, else 10 to 50.",
    )
    tol: float = Field(1e-4, ge=0, description="Stop below this relative change in deviance.")
    seed: int = Field(0, ge=0, lt=2**63, description="Of the starting vectors.")
    side: VectorSide | None = Field(
        None, description="The vectors to use. Default: row for text, column for a matrix."
    )
    whiten: float = Field(
        0.4,
        ge=0,
        le=1,
        description="How far to even out word vectors' directions; 0 for as fitted.",
    )
    max_words: int = Field(
        400_000, ge=0, le=MAX_VOCABULARY, description="Words beside the pieces; 0 for none."
    )
    word_min_count: int = Field(
        3, ge=1, description="Least frequency of a word that gets a vector."
    )
    core_rows: int = Field(
        16_384, ge=1, description="Words that alternate with the columns; the rest are folded in."
    )
    spelling: float = Field(
        120,
        ge=0,
        le=1e9,
        description="How many occurrences a word's spelling is worth; 0 for none.",
    )
    neighbour_words: int = Field(
        500, ge=0, description="Neighbours with a column at each place; the rest go by shape."
    )
    neighbour_weight: float = Field(0.1, ge=0, le=100, description="What a neighbour counts for.")
    shape_weight: float = Field(1, ge=0, le=100, description="What a word's own shape counts for.")
    start_from: str | None = Field(None, description="A model folder whose vectors to start from.")
    init: Literal["staged", "spectral", "small", "uniform"] | None = Field(
        None,
        description="Fit frequent tokens first; or start from a matrix's singular vectors, near 0, "
        "or within 0.5. Default: staged for text, spectral if --sparse, else small.",
    )
    solver: Literal["cg", "exact", "paper"] = Field("cg", description="How each row is stepped.")
    cg_steps: int | None = Field(
        None, ge=1, le=1000, description="Default: 1 for large counts, 4 for small."
    )
    precision: Literal["auto", "bfloat16", "float32", "float64"] = Field(
        "auto", description="Of the matrix products."
    )
    device: str = Field("auto", description="auto, cpu, cuda or cuda:N.")
    update: Literal["fisher", "fisher-lr", "adam"] = Field(
        "fisher", description="Of --solver paper."
    )
    learning_rate: float | None = Field(
        None, gt=0, le=10, description="Default: 0.5 for fisher-lr, 0.01 for adam."
    )
    n_epoch: int = Field(1, ge=1, description="Steps on a row at each visit, for --solver paper.")
    num_chunks: int = Field(1, ge=1, description="Parts in which --solver paper sums information.")
    fields: str | None = Field(
        None, description="ROW,COLUMN,VALUE of a table; or ROW,COLUMN to count each pair as 1."
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark of a table, where it is ambiguous."
    )

    @model_validator(mode="before")
    @classmethod
    def _keep_vectors_as_fitted(cls, given: dict[str, Any]) -> dict[str, Any]:
        """`whiten=0` has always given the vectors as they were fitted."""
        return {"spelling": 0} | given if given.get("whiten") in (0, "0", "0.0") else given

    @model_validator(mode="after")
    def _require_paper_solver(self) -> Self:
        if self.update != "fisher" and self.solver != "paper":
            raise ValueError(f"update is {self.update!r}, which needs --solver paper")
        return self

    @model_validator(mode="after")
    def _require_fast_solver(self) -> Self:
        if self.zeros == "sampled" and self.solver != "cg":
            raise ValueError("zeros is 'sampled', which needs --solver cg")
        return self

    @property
    def bytes_for_counts(self) -> int:
        """The part of --memory that may hold counts. Copies on their way to a GPU take the rest."""
        return self.bytes_for_data - (self.device != "cpu") * PINNED_BYTES

    @property
    def has_own_tol(self) -> bool:
        return self.tol not in (0, FitSettings.model_fields["tol"].default)


class TrainSettings(FitSettings, CountSettings):
    def for_counting(self) -> CountSettings:
        """With every value settled, so that the count takes none from what it finds."""
        return CountSettings(**self.model_dump(include=set(CountSettings.model_fields)))


ONLY_FOR_TABLES = ("fields", "decimal")
NOT_FOR_TOKENIZING = ("window", "neighbours", "rows", "memory", "part_size")
FIXED_BY_A_MODEL = (
    *("tokenizer", "vocab_size", "dim", "start_from"),
    *CountSettings.shared_by_shards(),
    *ONLY_FOR_TABLES,
)
"""What adding text to a model cannot change."""
