"""Users' files of links and of factors: read, known by their content, and kept with the results."""
