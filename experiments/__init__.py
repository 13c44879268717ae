"""The benchmark and the studies. Each module is one command."""
