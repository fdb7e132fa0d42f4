"""The pages in Wikimedia Enterprise's snapshots, which are records with an `article_body`."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from satweedie.corpus.wiki.wikitext import Stripper

_FIELDS = ("text", "article_body.wikitext")


def is_page(record: Mapping[str, Any], field: str) -> bool:
    """Return whether the record is an Enterprise page, and `field` asks for its wikitext."""
    if field in record or field not in _FIELDS:
        return False
    body = record.get("article_body")
    if isinstance(body, Mapping) and body:
        return isinstance(body.get("wikitext", False), str | None)
    # A page that was deleted has no body. Nor has a Structured Contents page, which has sections.
    return record.keys() >= {"identifier", "namespace"} and "sections" not in record


def documents(page: Mapping[str, Any]) -> list[str]:
    """Return an article's prose as one document, or none for a redirect or another namespace."""
    body, namespace = page.get("article_body"), page.get("namespace")
    wikitext = (body.get("wikitext") if isinstance(body, Mapping) else None) or ""
    number = namespace.get("identifier") if isinstance(namespace, Mapping) else namespace
    if number not in (None, 0, "0") or wikitext.lstrip()[:9].upper() == "#REDIRECT":
        return []
    wikitext = wikitext.encode(errors="ignore").decode().replace("\r", "")
    return [_stripper(_word_for_category(page)).strip([wikitext.strip()])[0] + "\n"]


def _word_for_category(page: Mapping[str, Any]) -> str:
    """Return the wiki's own word for "Category", or "" if the page does not show it.

    A snapshot has no header that names the namespaces, but a page lists its categories.
    """
    match page.get("categories"):
        case [{"name": str(name)}, *_] if ":" in name:
            return name.partition(":")[0].encode(errors="ignore").decode()
    return ""


@lru_cache(64)
def _stripper(category: str) -> "Stripper":
    from satweedie.corpus.wiki.wikitext import Stripper

    return Stripper([category] if category else [])
