"""The binary limit: what one pair of atoms gives, classically and by quantum mechanics."""
