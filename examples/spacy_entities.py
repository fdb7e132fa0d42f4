"""Put a tagger in a spaCy pipeline, as doc.ents: python spacy_entities.py TAGGER TEXT"""

import sys
from collections.abc import Callable

import spacy
from spacy.language import Language
from spacy.tokens import Doc
from spacy.util import filter_spans

import satweedie


@Language.factory("satweedie_ner")
def make_ner(nlp: Language, name: str, path: str) -> Callable[[Doc], Doc]:
    tagger = satweedie.load_tagger(path)

    def set_entities(doc: Doc) -> Doc:
        # The tagger cuts the text as its training data was cut, which need not be spaCy's way.
        [entities] = tagger.tag([doc.text])
        spans = (doc.char_span(e.start, e.end, e.label, alignment_mode="expand") for e in entities)
        doc.ents = filter_spans([span for span in spans if span])
        return doc

    return set_entities


nlp = spacy.blank("en")
nlp.add_pipe("satweedie_ner", config={"path": sys.argv[1]})
for entity in nlp(sys.argv[2]).ents:
    print(entity.label_, entity.text)
