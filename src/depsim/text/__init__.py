"""Numbers and names as text: for people, in paths, and as users' files write them."""
