"""Checks each call of the stand-in against the installed CuPy."""

import functools
import importlib
import inspect
import re

from gnuradio.dbp.backends.cuda.libraries import load_pip_libraries

load_pip_libraries()
real = importlib.import_module("cupy")
importlib.import_module("cupy.cuda.nccl")


@functools.cache
def signature_of(function):
    """Cython's functions and the ufuncs state theirs only in their documentation."""
    name = function.__name__.removeprefix("cupy_").lstrip("_")
    stated = re.match(rf"\s*[\w.]*{name}\((.*?)\)(\s*->.*)?$", function.__doc__ or "", re.M)
    if not stated:
        return inspect.signature(function)
    parameters = []
    for part in filter(None, re.sub(r"\([^()]*\)", "None", stated[1]).split(", ")):
        declared, default, _ = part.replace("\\", "").partition("=")
        parameters.append(declared.split(":")[0].split()[-1] + "=None" * bool(default))
    return inspect.signature(eval(f"lambda {', '.join(parameters)}: None"))


def like(function):
    """The real signature takes the call, and so decides which argument gets which name."""

    def decorate(stand_in):
        @functools.wraps(stand_in)
        def checked(*arguments, **keywords):
            own = arguments[: inspect.isclass(function)]
            bound = signature_of(function).bind(*arguments[len(own) :], **keywords).arguments
            return stand_in(*own, **bound.pop("kwargs", {}), **bound)

        return checked

    return decorate
