"""A stand-in for a back end, in a module that a second process can import."""

import time


def deaf_to_the_clock(seconds):
    time.sleep(seconds + 5)
    return "too late"
