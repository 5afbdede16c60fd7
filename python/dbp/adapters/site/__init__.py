"""A site's flowgraphs, from the public blocks and GNU Radio's own."""
