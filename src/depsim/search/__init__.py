"""`r: auto`: choosing the next runs from those that have finished, round by round."""
