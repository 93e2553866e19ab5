"""Self-contained HTML pages, from the templates in this folder."""
