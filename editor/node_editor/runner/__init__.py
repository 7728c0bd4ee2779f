"""Runs a graph in a child process, so that no node can hang or crash the editor."""
