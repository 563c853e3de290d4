"""The mitve command."""
