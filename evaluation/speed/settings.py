"""What every trainer in a speed run shares."""

from typing import Literal

from pydantic import Field

from satweedie.toolkit import Settings


class SpeedSettings(Settings):
    systems: str | None = Field(
        None,
        description="Comma-separated: satweedie, skipgram, cbow, fasttext, glove, or a variant "
        "such as satweedie:max-iter=3 or skipgram:window=20:context=document. "
        "NAME= before one names it. Default: all available.",
    )
    tokenizer: str | None = Field(None, description="As for `satweedie count`. Default: learned.")
    cased: bool | None = Field(None, description="As for `satweedie count`.")
    units: Literal["pieces", "words"] = Field("pieces", description="What the peers are given.")
    dim: int = Field(100, ge=1, description="Dimensions.")
    window: int | None = Field(
        None, ge=1, description="Default: satweedie's own, and 10 for the peers."
    )
    min_count: int | None = Field(
        None,
        ge=1,
        description="Least frequency. Default: as in satweedie, 5 for pieces and 3 for words.",
    )
    threads: int | None = Field(None, ge=1, description="Default: all cores.")
