"""Extract MOSFET parameters from I-V files, and keep them in a library.

The public API is the names in `__init__.pyi` and those in `extractor.plugin`. Each name here loads
when it is first used, so that the command line starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
