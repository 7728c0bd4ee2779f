"""Skeletons fitted to marker takes (Silaghi and others 1998; Bellan and others 1998)."""
