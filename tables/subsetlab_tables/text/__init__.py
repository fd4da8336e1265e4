"""From lines of text to columns: character sets, cells, the header and numbers."""
