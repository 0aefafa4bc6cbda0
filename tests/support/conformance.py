import pytest

import dispatchkit


def complaint(kit, settings, test, *arguments):
    """The message with which one of the kit's tests fails."""
    tests = type("TestFaulty", (kit,), settings)()
    with pytest.raises(pytest.fail.Exception) as failure:
        getattr(tests, test)(*arguments)
    return str(failure.value)


def shipped(kind):
    """The names of our own plugins of one kind."""
    registry = dispatchkit.Registry()
    return {one.name for one in registry.all(kind) if registry.origin(one) == "dispatchkit"}
