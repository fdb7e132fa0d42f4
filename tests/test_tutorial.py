"""The tutorial's code runs as it is printed, but for a shorter fit."""

import json
import re
import shlex
from pathlib import Path

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"
# Only the time that the fit takes is cut, so the checks below are harder to pass, not easier.
SHORTER_FIT = ["--max-iter", "2", "--core-rows", "3000"]
PLACES = {"train": ["France", "Spain", "Italy"], "testa": ["Spain"], "testb": ["Germany"]}


def test_the_tutorial(cli, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for split, places in PLACES.items():
        sentences = (f"It O\nis O\nin O\n{place} B-LOC\n\n" for place in places)
        write(f"conll2003/eng.{split}", "".join(sentences))
    names = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL):
        if language == "python":
            exec(code, names)
        else:
            command = shlex.split(code.replace("\\\n", ""))
            ran = cli(*command, *(SHORTER_FIT if command[1] == "train" else []))
            assert ran.code == 0, ran.err

    months = {"february", "march", "april", "june", "july", "october", "november", "december"}
    assert months & {word for word, _ in names["vectors"].most_similar("january", topn=3)}
    assert "presidentship" not in names["vectors"]
    assert names["guessing"].most_similar("presidentship")[0][0].startswith("presiden")
    assert names["rows"].shape == (2, 50)
    runs = json.loads((tmp_path / "ner" / "results.json").read_text())["runs"]
    assert [run["valid"]["entity_f1"] for run in runs] == [100, 100]
    assert ("Spain", "LOC") in [(entity.text, entity.label) for entity in names["found"]]
    assert "<table" in (tmp_path / "ner" / "report.html").read_text()
