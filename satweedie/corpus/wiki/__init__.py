"""Wikipedia: XML dumps, wikitext and WikiExtractor's output."""
