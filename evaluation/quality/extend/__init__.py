"""How well text extends pretrained vectors."""
