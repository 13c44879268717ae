"""What the text of a column means: numbers and units."""
