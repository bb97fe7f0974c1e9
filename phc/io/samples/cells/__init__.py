"""From cells to numbers: what a cell may say, and the readers of a whole column."""
