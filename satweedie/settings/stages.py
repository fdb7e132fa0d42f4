"""Every option of counting and fitting. Each is a flag, a TOML key and a keyword argument."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from satweedie.files.limits import MAX_DIMENSION, MAX_VOCABULARY, MAX_WINDOW
from satweedie.settings.base import Settings
from satweedie.settings.scripts import script_pattern

VectorSide = Literal["row", "column", "sum", "concat"]
Transform = Literal["root", "log1p", "none"]
CorpusFormat = Literal["text", "jsonl", "csv", "parquet", "wikiextractor", "mediawiki", "cirrus"]
# Measured: the interpreter, compiler, tokenizer and string cache.
_FIXED_MB = 600
SHAPES_COUNTS = object()
"""Marks a setting under which the same text gives other counts, so that shards must share it."""
_RESOURCES = {"memory", "threads", "device", "part_size"}


class StageSettings(Settings):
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
    cased: bool | None = Field(
        None, description="Keep capitals. Default: as the tokenizer has it; off when learning."
    )
    vocab_size: int = Field(30000, ge=1, le=MAX_VOCABULARY, description="Pieces to learn.")
    window: Annotated[int, SHAPES_COUNTS] = Field(
        10, ge=1, le=MAX_WINDOW, description="Farthest distance counted."
    )
    min_count: int = Field(5, ge=1, description="Least frequency of a piece that gets a vector.")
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
    power: Annotated[float, Field(ge=1, lt=2)] | Literal["table", "held-out"] = Field(
        1.05, description="Tweedie's p, from 1 to below 2; or estimate it."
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
        None, ge=0, le=1e12, description="Penalty on vectors. Default: 1 to 7, rising with size."
    )
    max_iter: int | None = Field(
        None, ge=1, description="Most iterations. Default: 3 for large counts, up to 50 for small."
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
        400_000, ge=0, le=MAX_VOCABULARY, description="Whole words to fold in; 0 for none."
    )
    word_min_count: int = Field(3, ge=1, description="Least frequency of a folded-in word.")
    start_from: str | None = Field(None, description="A model folder whose vectors to start from.")
    init: Literal["staged", "small", "uniform"] = Field(
        "staged", description="Fit frequent tokens first; or start all near 0, or within 0.5."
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

    @model_validator(mode="after")
    def _require_paper_solver(self) -> Self:
        if self.update != "fisher" and self.solver != "paper":
            raise ValueError(f"update is {self.update!r}, which needs --solver paper")
        return self


class TrainSettings(FitSettings, CountSettings):
    pass
