"""What every format shares: choosing columns and rows, and noticing what is no sample."""
