"""A motion as curves: channels, B-splines, wavelet bands, and matched times. The nodes are one folder up."""
