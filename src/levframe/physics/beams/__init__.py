from .gaussian import Gaussian
from .lens import Lens

MODELS: list[type] = [Gaussian, Lens]
