"""YAML, units and tables in; a checked problem out."""
