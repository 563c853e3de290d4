"""Reading users' files, and keeping imputations."""
