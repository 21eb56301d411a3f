"""From tables to estimates. Nothing here knows the engine or touches a file."""
