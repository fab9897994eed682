"""One reader for each format. Each gives the cells of a file, and knows nothing of the study."""
