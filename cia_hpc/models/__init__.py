"""Species, potentials and dipoles."""
