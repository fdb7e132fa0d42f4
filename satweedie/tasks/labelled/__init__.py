"""Readers of NER data: files with a word on each line, records, and annotation tools' exports."""
