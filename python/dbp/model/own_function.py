"""A precoder of the user's own, for the whole array or for each cluster, by itself or by name."""

import inspect
import os
import sys
import traceback
from collections.abc import Callable
from functools import reduce, wraps
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from types import ModuleType
from typing import Any, TypeAlias, cast

from .._parameters import METHODS, P

Function: TypeAlias = Callable[..., Any]
Method: TypeAlias = str | Function
_MARK = "_dbp_decentralized"


def decentralized(function: Function) -> Function:
    """Marks f(h, s, noise_var, power, comm) -> x as what one cluster does, for use as a method.

    It runs once for each cluster. h[U,B_c,N] is that cluster's channel, and x[K,B_c,N] its samples.
    The symbols s[K,U,N] are None except at the root, which is cluster 0. `power` is the whole
    array's. `comm` has the numbers `cluster` and `clusters`, and these exchanges:

    reduce(a, bits=None) gives the sum at the root, and None elsewhere. broadcast(a, bits=None)
    gives the root's array everywhere, and the others pass None. allreduce(a, bits=None) gives the
    sum everywhere, and symbols(s) the users' symbols. receive() and send(a, bits=None) form a daisy
    chain, in which the first cluster receives None and the last one's send does nothing.

    `bits` quantises each real component in block floating point. The result's `traffic` counts the
    messages. Clusters that disagree on their exchanges raise RuntimeError.

    Args:
        function: The precoder of one cluster.
    """
    try:
        inspect.signature(function).bind_partial(*range(5))
    except TypeError:
        raise ValueError(
            f"function is {function!r} but must take h, s, noise_var, power and comm"
        ) from None

    @wraps(function)
    def marked(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **keywords)

    setattr(marked, _MARK, True)
    return marked


class OwnFunction:
    """Stands where a method's name would, and equals none of them."""

    def __init__(self, name: str, function: Function) -> None:
        self._name, self._function = name, function
        self.decentralized = hasattr(getattr(function, "func", function), _MARK)

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._function(*arguments)
        except Exception as error:
            inside = [
                e for e in traceback.extract_tb(error.__traceback__) if e.filename != __file__
            ]
            where = f" at line {inside[0].lineno} of {inside[0].filename}" if inside else ""
            form = f", comm) in cluster {arguments[4].cluster}" if self.decentralized else ")"
            raise RuntimeError(
                f"the precoder {self}, called as f(h, s, noise_var, power{form}, raised "
                f"{type(error).__name__}{where}: {error}"
            ) from error

    def __str__(self) -> str:
        return self._name

    def __deepcopy__(self, memo: Any) -> "OwnFunction":
        """The function may hold a large model, or state that its owner reads afterwards."""
        return self


def is_own(method: Any) -> bool:
    return callable(method) or (isinstance(method, str) and ":" in method)


def is_decentralized(method: Any) -> bool:
    """Of the user's own, and written for one cluster."""
    return is_own(method) and cast(OwnFunction, named_precoder(method)).decentralized


def named_precoder(method: Method) -> Method:
    """One of our names, or an `OwnFunction`."""
    if isinstance(method, OwnFunction):
        return method
    if callable(method):
        name = getattr(getattr(method, "func", method), "__name__", type(method).__name__)
        return OwnFunction(f"{method.__module__}:{name}" if name in METHODS else name, method)
    if is_own(method):
        return OwnFunction(method, _imported(method))
    try:
        return P.method(method)
    except ValueError as error:
        raise ValueError(f"{error}, or a function of your own, as module:function") from None


def _imported(name: str) -> Function:
    module, _, attribute = name.rpartition(":")
    path = os.path.abspath(module if module.endswith(".py") else f"{module}.py")
    # An installed command does not look in the current folder, as a script would in its own.
    sys.path.insert(0, folder := os.path.dirname(path))
    try:
        is_file = module.endswith(".py") or os.path.isfile(path)
        home = _module_at(path) if is_file else import_module(module)
        found: Any = reduce(getattr, attribute.split("."), home)
    except Exception as error:
        raise ValueError(
            f"cannot load the precoder {name}: {type(error).__name__}: {error}"
        ) from error
    finally:
        sys.path.remove(folder)
    if not callable(found):
        raise ValueError(f"the precoder {name} is {type(found).__name__} but must be a function")
    return found


def _module_at(path: str) -> ModuleType:
    """Each file is loaded once, under its plain name unless another file has that."""
    plain = os.path.basename(path).removesuffix(".py")
    for name in (plain, f"{plain} in {os.path.dirname(path)}"):
        if name not in sys.modules:
            break
        if os.path.realpath(vars(sys.modules[name]).get("__file__") or "") == os.path.realpath(
            path
        ):
            return sys.modules[name]
    spec = spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
