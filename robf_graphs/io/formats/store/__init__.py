"""A store: a folder with a JSON manifest, and files of arrays that are mapped and not read."""
