"""Users' files of links and of factors: known by their content, and copied beside the results."""
