"""What phc writes for other programs: its own sources for a simulator, and tables for netem."""
