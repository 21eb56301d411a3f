"""From decay and spreading curves to the tables of their critical point."""
