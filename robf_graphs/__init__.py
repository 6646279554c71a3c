"""Best routes, trees, assignments and programs when the odds of scenarios are partly known."""

import lazy_loader

from robf_graphs._released import keep_old_modules

__version__ = "0.3.0"

# The names in __init__.pyi load on first use, so that `robf --help` pays for no numerical library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
keep_old_modules()
