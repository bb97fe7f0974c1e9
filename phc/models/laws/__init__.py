"""The distribution of each kind of node in a composite's tree, on flat arrays."""
