"""The notebooks' live panels. They hold controls only: every number comes from the rest of the package."""

from .explorer import Explorer
from .picker import Picker
from .simulator import Simulator

__all__ = ["Explorer", "Picker", "Simulator"]
