"""The port types, by subject. Import them from `mocap_core`."""
