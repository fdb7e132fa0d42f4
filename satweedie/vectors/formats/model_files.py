"""Finding a model's files by their names, in a folder or on the Hugging Face Hub."""

from collections.abc import Sequence
from pathlib import Path

from satweedie.errors import SatweedieError, first_line
from satweedie.tokens.tokenizer_files import NO_NETWORK, hub_failure

HUB_PREFIX = "hf:"
CONFIGS = "config.json", "modules.json", "config_sentence_transformers.json"
"""The files that mark a model: transformers' and model2vec's, then sentence-transformers'."""


class UnmarkedModelError(SatweedieError):
    """A model on the Hub is not of the kind that was looked for."""


class FolderFiles:
    """The files of a model in a folder."""

    def __init__(self, source: Path) -> None:
        self.source = source

    def find(self, name: str) -> Path | None:
        return self.source / name if (self.source / name).is_file() else None

    def require_network(self) -> None:
        """Do nothing: what a folder lacks is missing for certain."""


class HubFiles:
    """The files of the model `hf:NAME`, each downloaded when it is asked for.

    It must have one of the files `marks`, and `mark` is the first that it has.
    """

    def __init__(self, source: str, marks: Sequence[str] = CONFIGS) -> None:
        self.source = source
        self._model = source.removeprefix(HUB_PREFIX)
        self._is_offline = self._missed_a_file = False
        if not (mark := next(filter(None, map(self.find, marks)), None)):
            self.require_network()
            kind = "a transformer" if marks == CONFIGS else "one of satweedie's"
            raise UnmarkedModelError(f"{source}: has no {marks[0]}, so it is not {kind}")
        self.mark = mark

    def find(self, name: str) -> Path | None:
        """Return the file, or None if the model lacks it or it is neither cached nor in reach."""
        from huggingface_hub import errors, hf_hub_download, try_to_load_from_cache

        try:
            if not self._is_offline:
                return Path(hf_hub_download(self._model, name))
        except Exception as error:  # Its HTTP clients share no base class.
            cause = hub_failure(error)
            if cause is None and isinstance(error, errors.EntryNotFoundError):
                return None
            if cause != NO_NETWORK:
                cause = cause or f"{name} could not be downloaded ({first_line(error)}); try again"
                raise SatweedieError(f"{self.source}: {cause}") from error
            # Once a connection has failed, each further file would cost its own retries.
            self._is_offline = error.__cause__ is not None
        # The cache also remembers the files that a model is known to lack.
        cached = try_to_load_from_cache(self._model, name)
        self._missed_a_file |= cached is None
        return Path(cached) if isinstance(cached, str) else None

    def require_network(self) -> None:
        """Raise if a file that was not found may only be out of reach."""
        if self._missed_a_file:
            raise SatweedieError(
                f"{self.source}: is not wholly in the cache, and {NO_NETWORK}; without a network, "
                "pass a folder that save_pretrained wrote"
            )
