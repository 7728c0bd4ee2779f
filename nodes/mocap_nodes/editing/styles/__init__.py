"""Learning, measuring, making and editing styles of gait (Zhuang, Pan and Xiao 2008)."""
