"""The settings of `satweedie-eval dump`, which every reader shares."""

from pydantic import Field

from satweedie.toolkit import Settings


class DumpSettings(Settings):
    megabytes: float = Field(
        200, gt=0, description="The least size of the dump, in MB of uncompressed XML."
    )
    tokenizer: str | None = Field(
        None,
        description="The tokenizer, as for `satweedie count`. Default: one is learned before the "
        "timing.",
    )
    threads: int | None = Field(
        None, ge=1, description="How many threads to use. Default: one for each core."
    )
