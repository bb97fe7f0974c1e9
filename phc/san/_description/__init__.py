"""From a network's automata and events to its uniformised rules."""
