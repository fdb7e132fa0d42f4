"""Each trainer, run from the command line as its users run it."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from evaluation.speed.settings import SpeedSettings
from evaluation.speed.stopwatch import Usage, measure
from satweedie import SatweedieError
from satweedie.toolkit import Settings, quoted, thread_count

GENSIM_SYSTEMS = ("skipgram", "cbow", "fasttext")
_GLOVE_PROGRAMS = ("vocab_count", "cooccur", "shuffle", "glove")
_GLOVE_RECIPE = ("-iter", 25, "-x-max", 10)
Stages = dict[str, Usage]


class Peer(Settings):
    """What may follow a peer's name, as in `skipgram:window=20:context=document`."""

    window: int = Field(10, ge=1)
    context: Literal["sentence", "document"] = "sentence"


@dataclass(frozen=True)
class Bench:
    corpus: list[str]
    settings: SpeedSettings
    scratch: Path
    glove_bin: Path | None

    def systems(self) -> list[str]:
        usual = ["satweedie", *GENSIM_SYSTEMS, *(["glove"] if self.glove_bin else [])]
        chosen = self.settings.systems.split(",") if self.settings.systems else usual
        for name in (system.partition(":")[0] for system in chosen):
            if name not in usual:
                remedy = (
                    "pass --glove-bin" if name == "glove" else f"choose from {', '.join(usual)}"
                )
                raise SatweedieError(f"cannot run {quoted(name)}; {remedy}")
        self.contexts(chosen)
        for program in _GLOVE_PROGRAMS:
            if self.glove_bin and not (self.glove_bin / program).is_file():
                raise SatweedieError(
                    f"{self.glove_bin}: has no {program}; name GloVe's build folder"
                )
        return chosen

    def peer(self, system: str) -> Peer | None:
        name, *variant = system.split(":")
        if name == "satweedie":
            return None
        options: dict[str, Any] = self.settings.model_dump(include={"window"}, exclude_none=True)
        return Peer.load(**options | dict(option.partition("=")[::2] for option in variant))

    def contexts(self, systems: list[str]) -> list[str]:
        """What a line holds, in each of the text files that these systems read."""
        return sorted({peer.context for peer in map(self.peer, systems) if peer})

    def tokenize(self, context: str) -> Usage:
        """The peers read a text file, made by satweedie's own fast tokeniser."""
        units = ["--whole-words"] if self.settings.units == "words" else []
        command = self._satweedie(
            "tokenize", self._text(context), {"tokenizer", "cased", "threads"}
        )
        return measure([*command, *units, f"--context={context}"])

    def train(self, system: str, out: Path) -> Stages:
        if peer := self.peer(system):
            name = system.partition(":")[0]
            return self._glove(peer, out) if name == "glove" else self._gensim(name, peer, out)
        shared = {"tokenizer", "cased", "threads", "dim", "window", "min_count"}
        variant = [f"--{option}" for option in system.split(":")[1:]]
        whole = measure([*self._satweedie("train", out, shared), *variant])
        timed = json.loads((out / "model.json").read_text("utf-8"))["seconds"]
        other = whole._replace(seconds=whole.seconds - sum(timed.values()))
        (out / "counts.db").unlink()
        return {stage: Usage(seconds, 0) for stage, seconds in timed.items()} | {"other": other}

    def _text(self, context: str) -> Path:
        return self.scratch / f"{context}s.txt"

    @property
    def _min_count(self) -> int:
        return self.settings.min_count or (3 if self.settings.units == "words" else 5)

    def _satweedie(self, action: str, out: Path, shared: set[str]) -> list[object]:
        flags = [
            f"--{'' if value else 'no-'}{key}" if isinstance(value, bool) else f"--{key}={value}"
            for name, value in self.settings.model_dump(include=shared, exclude_none=True).items()
            for key in [name.replace("_", "-")]
        ]
        command = [sys.executable, "-m", "satweedie", action, *self.corpus]
        return [*command, "--out", out, "--overwrite", *flags]

    def _gensim(self, system: str, peer: Peer, out: Path) -> Stages:
        options = {
            "window": peer.window,
            "min_count": self._min_count,
            "vector_size": self.settings.dim,
            "workers": thread_count(self.settings.threads),
        }
        script = Path(__file__).with_name("gensim_peer.py")
        return {
            "fit": measure(
                [sys.executable, script, system, self._text(peer.context), out, json.dumps(options)]
            )
        }

    def _glove(self, peer: Peer, out: Path) -> Stages:
        assert self.glove_bin
        vocab_count, cooccur, shuffle, glove = (self.glove_bin / name for name in _GLOVE_PROGRAMS)
        words, pairs, mixed, saved = (
            self.scratch / n for n in ("words", "pairs", "mixed", "glove")
        )
        settings, known, text = self.settings, ("-vocab-file", words), self._text(peer.context)
        spill = ("-memory", 4, "-overflow-file", self.scratch / "overflow")
        counting = [
            measure([vocab_count, "-min-count", self._min_count], text, words),
            measure([cooccur, *known, "-window-size", peer.window, *spill], text, pairs),
            measure([shuffle, "-memory", 4, "-temp-file", self.scratch / "temp"], pairs, mixed),
        ]
        size = ("-vector-size", settings.dim, "-threads", thread_count(settings.threads))
        files = ("-input-file", mixed, "-save-file", saved, "-binary", 0)
        fitting = measure([glove, *known, *size, *files, *_GLOVE_RECIPE])
        saved.with_suffix(".txt").replace(out)
        return {"count": Usage.in_turn(counting), "fit": fitting}
