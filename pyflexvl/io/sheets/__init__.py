"""CSV and xlsx tables as people save them: cells, numbers, labels and periods."""
