"""How training grows with the text, up to sizes for which only synthetic text is at hand."""
