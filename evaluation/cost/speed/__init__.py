"""The time from raw text to vectors, beside other trainers."""
