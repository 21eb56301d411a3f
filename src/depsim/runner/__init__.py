"""Running jobs: what joins the engine to the store, and both to a cluster."""
