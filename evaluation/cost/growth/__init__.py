"""How training grows with the text, up to sizes for which only made-up text is at hand."""
