"""GNU Radio's blocks. No other folder imports GNU Radio."""
