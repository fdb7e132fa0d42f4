"""The life of a long job: claiming an output, resuming, checking and publishing."""
