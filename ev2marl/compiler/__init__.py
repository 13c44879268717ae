"""How Python functions become machine code."""
