"""The time to count a Wikipedia dump, beside other programs that read one."""
