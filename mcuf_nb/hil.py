"""All that the package `hil` offers, under a name that no package of the user's can hide."""

from typing import TYPE_CHECKING

from mcuf_nb.siblings import import_sibling

if TYPE_CHECKING:
    from hil import *  # noqa: F403
else:
    _hil = import_sibling("hil")
    __all__ = list(_hil.__all__)
    globals().update({name: getattr(_hil, name) for name in __all__})
