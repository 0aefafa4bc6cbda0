"""Functions of higher layers that methods such as `Case.tables` and `Result.plot` call.

`dispatchkit/__init__.py` fills in this namespace, so that this layer imports none of them.
"""

from types import SimpleNamespace

delegates = SimpleNamespace()
