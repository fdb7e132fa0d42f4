"""What every trainer in a speed run shares."""

from typing import Literal

from pydantic import Field

from satweedie.toolkit import Settings


class SpeedSettings(Settings):
    systems: str | None = Field(
        None,
        description="Comma-separated: satweedie, skipgram, cbow, fasttext, glove, or a variant "
        "such as satweedie:max-iter=3 or satweedie:precision=float32. Default: all available.",
    )
    tokenizer: str | None = Field(None, description="As for `satweedie count`. Default: learned.")
    cased: bool | None = Field(None, description="As for `satweedie count`.")
    units: Literal["pieces", "words"] = Field("pieces", description="What the peers are given.")
    dim: int = Field(100, ge=1, description="Dimensions.")
    window: int = Field(10, ge=1, description="Window size.")
    min_count: int = Field(5, ge=1, description="Least frequency of a token.")
    threads: int | None = Field(None, ge=1, description="Default: all cores.")
