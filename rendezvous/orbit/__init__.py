"""The target's orbit, its frames, and motion relative to it."""
