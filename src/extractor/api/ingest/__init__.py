"""Read files and frames, into a store or for one device alone."""
