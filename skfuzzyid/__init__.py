"""Readable nonlinear system identification for scikit-learn and sktime."""

import lazy_loader

# The public names are listed in __init__.pyi, and each is imported at its first use.
# That lets the command take charge of Ctrl-C before the slow imports begin.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name != "__version__"]
