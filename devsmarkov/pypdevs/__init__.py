"""PythonPDEVS's modelling and simulator API on our kernel, and adapters in both directions.

The public modules have PythonPDEVS's names: `DEVS`, `simulator`, `minimal`, `infinity`, `util`, and so on.
Nothing is imported here, so that the script runner can first put the script's own modules out of the way.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
