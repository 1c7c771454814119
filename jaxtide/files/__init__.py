"""Model files, interior profiles and lists of samples."""
