"""Tables of text: their layout, their cells and their columns."""
