"""Each trainer, run from the command line as its users run it."""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

from evaluation.speed.settings import SpeedSettings
from evaluation.speed.stopwatch import Usage, measure
from satweedie import SatweedieError
from satweedie.toolkit import quoted, thread_count

GENSIM_SYSTEMS = ("skipgram", "cbow", "fasttext")
_GLOVE_PROGRAMS = ("vocab_count", "cooccur", "shuffle", "glove")
_GLOVE_RECIPE = ("-iter", 25, "-x-max", 10)
Stages = dict[str, Usage]


@dataclass(frozen=True)
class Bench:
    corpus: list[str]
    settings: SpeedSettings
    scratch: Path
    glove_bin: Path | None

    def systems(self) -> list[str]:
        usual = ["satweedie", *GENSIM_SYSTEMS, *(["glove"] if self.glove_bin else [])]
        chosen = self.settings.systems.split(",") if self.settings.systems else usual
        for name in chosen:
            if name not in usual and not name.startswith("satweedie:"):
                remedy = (
                    "pass --glove-bin" if name == "glove" else f"choose from {', '.join(usual)}"
                )
                raise SatweedieError(f"cannot run {quoted(name)}; {remedy}")
        for program in _GLOVE_PROGRAMS:
            if self.glove_bin and not (self.glove_bin / program).is_file():
                raise SatweedieError(
                    f"{self.glove_bin}: has no {program}; name GloVe's build folder"
                )
        return chosen

    def tokenize(self) -> Usage:
        """The peers read pieces from a text file, made by satweedie's own fast tokeniser."""
        units = ["--whole-words"] if self.settings.units == "words" else []
        command = self._satweedie("tokenize", self._text, {"tokenizer", "cased", "threads"})
        return measure([*command, *units])

    def train(self, system: str, out: Path) -> Stages:
        if system == "glove":
            return self._glove(out)
        if system in GENSIM_SYSTEMS:
            return self._gensim(system, out)
        shared = {"tokenizer", "cased", "threads", "dim", "window", "min_count"}
        variant = [f"--{option}" for option in system.split(":")[1:]]
        whole = measure([*self._satweedie("train", out, shared), *variant])
        timed = json.loads((out / "model.json").read_text("utf-8"))["seconds"]
        timed["other"] = whole.seconds - sum(timed.values())
        (out / "counts.db").unlink()
        return {stage: Usage(seconds, whole.peak_mb) for stage, seconds in timed.items()}

    @property
    def _text(self) -> Path:
        return self.scratch / "tokens.txt"

    def _satweedie(self, action: str, out: Path, shared: set[str]) -> list[object]:
        flags = [
            f"--{'' if value else 'no-'}{key}" if isinstance(value, bool) else f"--{key}={value}"
            for name, value in self.settings.model_dump(include=shared, exclude_none=True).items()
            for key in [name.replace("_", "-")]
        ]
        command = [sys.executable, "-m", "satweedie", action, *self.corpus]
        return [*command, "--out", out, "--overwrite", *flags]

    def _gensim(self, system: str, out: Path) -> Stages:
        options = self.settings.model_dump(include={"window", "min_count"})
        options |= {
            "vector_size": self.settings.dim,
            "workers": thread_count(self.settings.threads),
        }
        script = Path(__file__).with_name("gensim_peer.py")
        return {
            "fit": measure([sys.executable, script, system, self._text, out, json.dumps(options)])
        }

    def _glove(self, out: Path) -> Stages:
        assert self.glove_bin
        vocab_count, cooccur, shuffle, glove = (self.glove_bin / name for name in _GLOVE_PROGRAMS)
        words, pairs, mixed, saved = (
            self.scratch / n for n in ("words", "pairs", "mixed", "glove")
        )
        settings, known = self.settings, ("-vocab-file", words)
        spill = ("-memory", 4, "-overflow-file", self.scratch / "overflow")
        counting = [
            measure([vocab_count, "-min-count", settings.min_count], self._text, words),
            measure([cooccur, *known, "-window-size", settings.window, *spill], self._text, pairs),
            measure([shuffle, "-memory", 4, "-temp-file", self.scratch / "temp"], pairs, mixed),
        ]
        size = ("-vector-size", settings.dim, "-threads", thread_count(settings.threads))
        files = ("-input-file", mixed, "-save-file", saved, "-binary", 0)
        fitting = measure([glove, *known, *size, *files, *_GLOVE_RECIPE])
        saved.with_suffix(".txt").replace(out)
        count = Usage(sum(u.seconds for u in counting), max(u.peak_mb for u in counting))
        return {"count": count, "fit": fitting}
