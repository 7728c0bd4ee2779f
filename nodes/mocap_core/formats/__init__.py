"""Readers and writers. They convert units and axes, so that nothing else has to."""
