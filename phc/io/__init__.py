"""Files. The public functions are in the `phc` namespace."""
