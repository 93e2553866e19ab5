"""Text, tables, numbers, times and units as people write them; outputs that appear whole."""
