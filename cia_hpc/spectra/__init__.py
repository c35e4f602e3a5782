"""From pair dipoles to a `Spectrum`, and its files and plots."""
