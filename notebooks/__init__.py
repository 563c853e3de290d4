"""The notebooks that ship with mitve."""
