"""The settings of the tagger and its training, the same for every embedding compared."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from pydantic import Field, field_validator

from satweedie.settings.base import Settings

MOST_EPOCHS_FOR_STEPS = 100
OF_THE_MACHINE = {"jobs", "threads", "device"}
# `min_steps` acts only through the epochs that it adds.
NOT_IN_THE_RECIPE = {"seeds", "min_steps", *OF_THE_MACHINE}


class NerSettings(Settings):
    _groups: ClassVar[Mapping[str, str]] = {
        "Everyday": "seeds epochs lowercase jobs threads device",
        "Word vectors": "compose word_table normalize frozen zero_digits random_dim",
        "The tagger": "hidden characters capitals context second_hidden pooling dense crf",
        "Training": "min_steps batch_size learning_rate decay beta2 weight_decay clip select "
        "dropout word_dropout headlines margin precision",
    }

    seeds: tuple[int, ...] = Field(
        (12, 42, 111),
        description="The seeds, between commas. Each gives one run of every embedding.",
    )
    epochs: int = Field(
        8, ge=1, description="Passes over the training set. The default grows to meet --min-steps."
    )
    min_steps: int = Field(
        1750,
        ge=0,
        description=f"Add epochs, up to {MOST_EPOCHS_FOR_STEPS} in all, until training has this "
        "many batches.",
    )
    batch_size: int = Field(64, ge=1, description="How many sentences a batch has.")
    learning_rate: float = Field(0.005, gt=0, description="Adam's step size.")
    decay: bool = Field(True, description="Lower the step size linearly to zero.")
    beta2: float = Field(
        0.999, ge=0, lt=1, description="Adam's decay rate for its mean of squared gradients."
    )
    weight_decay: float = Field(
        0, ge=0, le=1, description="AdamW's weight decay, on all but the word vectors."
    )
    margin: float = Field(
        0,
        ge=0,
        le=100,
        description="Train the right tag to win by this margin, which is taken off its score.",
    )
    headlines: float = Field(
        0,
        ge=0,
        le=1,
        description="The share of short training sentences that are put in capitals, as headlines "
        "are.",
    )
    clip: Literal["norm", "paper"] = Field(
        "norm",
        description="How gradients are limited: norm scales them down to a length of at most 5, "
        "and paper multiplies them all by 0.1.",
    )
    select: Literal["f1", "loss"] = Field(
        "f1", description="Which validation score picks the epoch."
    )
    hidden: int = Field(
        128, ge=1, le=8192, description="How many units the LSTM has in each direction."
    )
    context: int = Field(
        0,
        ge=0,
        description="Let the tagger see whole documents. Its LSTM then reads consecutive sentences "
        "together, about this many words at a time. 0 tags each sentence alone.",
    )
    second_hidden: int = Field(
        0,
        ge=0,
        le=8192,
        description="How many units a second BiLSTM has in each direction, if any.",
    )
    pooling: int = Field(
        0,
        ge=0,
        description="Max-pool a word's LSTM output to this many features, or `none`.",
    )
    dense: int = Field(
        0, ge=0, le=8192, description="How many units a ReLU layer before the output has, if any."
    )
    dropout: float = Field(
        0.5,
        ge=0,
        lt=1,
        description="The share of the LSTM's inputs and outputs that dropout blanks.",
    )
    word_dropout: float = Field(
        0, ge=0, lt=1, description="The share of word vectors that are blanked in training."
    )
    characters: int = Field(
        0, ge=0, le=8192, description="How many filters a character CNN has, if any."
    )
    crf: bool = Field(False, description="Decode with a CRF over BIOES tags.")
    lowercase: bool = Field(True, description="Look words up in lower case.")
    zero_digits: bool = Field(False, description="Read every digit as 0.")
    capitals: bool = Field(False, description="Add a feature: the word has a capital letter.")
    compose: Literal["first", "mean", "positional", "rotary"] = Field(
        "mean",
        description="How the vectors of a word's pieces are combined: the first alone, their mean, "
        "or their mean after adding a code for each position (positional) or rotating by it "
        "(rotary). An --embedding may override this with ,compose=...",
    )
    word_table: Literal["all", "train"] = Field(
        "all", description="Which words get their vector: all, or only those of the training set."
    )
    normalize: bool = Field(True, description="Centre the vectors and give them equal length.")
    frozen: bool = Field(False, description="Keep the vectors fixed instead of fine-tuning them.")
    random_dim: int = Field(
        100, ge=1, le=8192, description="How many numbers a vector of the `random` embedding has."
    )
    precision: Literal["auto", "float32", "bfloat16"] = Field(
        "auto",
        description="The LSTM's floating-point type. auto is bfloat16 on a CPU that has it.",
    )
    device: str = Field(
        "auto",
        description="Where to compute: cpu, cuda, cuda:N, or auto for a GPU if there is one.",
    )
    jobs: int | None = Field(
        None,
        ge=1,
        le=256,
        description="How many runs train at once, sharing the threads. Default: about one for each "
        "core, if the runs are long and on the CPU.",
    )
    threads: int | None = Field(
        None,
        ge=1,
        le=1024,
        description="How many threads to use. Default: OMP_NUM_THREADS, or one for each core.",
    )

    @field_validator("seeds", mode="before")
    @classmethod
    def _split_seeds(cls, seeds: object) -> object:
        return str(seeds).split(",") if isinstance(seeds, str | int) else seeds

    @field_validator("seeds")
    @classmethod
    def _require_distinct(cls, seeds: tuple[int, ...]) -> tuple[int, ...]:
        if not seeds or len(set(seeds)) < len(seeds) or not all(0 <= s < 2**63 for s in seeds):
            raise ValueError("should be distinct, non-negative numbers")
        return seeds

    @field_validator("pooling", mode="before")
    @classmethod
    def _accept_none(cls, pooling: object) -> object:
        return 0 if pooling == "none" else pooling
