"""The only importer of the compiled modules: checks arrays, turns statuses into exceptions."""
