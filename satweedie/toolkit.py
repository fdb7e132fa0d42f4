"""The plumbing that `satweedie-eval` shares with `satweedie`, for tools built on the library."""

from satweedie.errors import first_line, quoted
from satweedie.files.atomic import write_text
from satweedie.files.decoding import InputFile
from satweedie.files.integrity import file_identity
from satweedie.files.tables import Table
from satweedie.jobs.outputs import Output
from satweedie.jobs.records import Job, changed_keys, fingerprint
from satweedie.jobs.runner import claimed
from satweedie.runtime.devices import choose_device, has_bfloat16
from satweedie.runtime.pools import process_map
from satweedie.runtime.progress import Progress, silent
from satweedie.runtime.threads import thread_count
from satweedie.settings.base import Settings
from satweedie.settings.file_names import name_of
from satweedie.tokens.shapes import keeps_capitals

__all__ = [
    "InputFile",
    "Job",
    "Output",
    "Progress",
    "Settings",
    "Table",
    "changed_keys",
    "choose_device",
    "claimed",
    "file_identity",
    "fingerprint",
    "first_line",
    "has_bfloat16",
    "keeps_capitals",
    "name_of",
    "process_map",
    "quoted",
    "silent",
    "thread_count",
    "write_text",
]
