"""What a case or a result does through the layers above it, such as to draw itself.

The package fills this in, so that this layer imports none of them.
"""

from types import SimpleNamespace

delegates = SimpleNamespace()
