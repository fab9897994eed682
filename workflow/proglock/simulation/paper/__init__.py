"""The simulation study of Zhou, Liu, Mo and Xia, with its tables."""
