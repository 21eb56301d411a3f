"""From a table of quasi-stationary points to the tables of its critical point."""
