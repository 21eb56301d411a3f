"""Users' own files: their text, their numbers, and other programs' tables."""
