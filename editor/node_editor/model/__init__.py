"""The editor's state and everything that can be done to it. Nothing here needs a screen."""
