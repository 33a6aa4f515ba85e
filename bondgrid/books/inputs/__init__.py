"""From the files that people save to values with names."""
