"""For each kind of set, the operations and indices of its equations."""
