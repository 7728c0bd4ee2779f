"""The built-in packs: a folder for each pack, a file for each method."""
