"""From runs to points and curves, with their errors."""
