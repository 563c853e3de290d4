"""What a model says, and how a user's table becomes arrays for it."""
