"""What web pages are made of: escaped markup, charts and stick figures."""
