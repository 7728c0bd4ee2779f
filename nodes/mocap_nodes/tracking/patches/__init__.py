"""The colour-patch trackers of Zhuang, Pan and Xiao (2008), and what they share."""
