"""The `ev2marl` command."""
