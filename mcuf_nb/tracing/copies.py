"""Copies of a user's functions and of all that they reach, so that calling them leaves the user's objects alone."""

import abc
import builtins
import collections
import contextlib
import copy
import functools
import types
from typing import Any

import numpy as np

from mcuf_nb.tracing.origin import NUMERICAL, is_installed, is_library, package, source_file

_CACHED = type(functools.cache(abs))
_CONTAINERS = (list, dict, set, bytearray, collections.deque)
_LARGEST_COPY = 1_000_000  # elements; a larger array is lent read-only


class View:
    """A module or a library's function, whose attributes are copied as they are asked for."""

    def __init__(self, original: Any, copier: "Copier", call: Any = None) -> None:
        self.__original, self.__copier, self.__call = original, copier, call

    def __getattr__(self, name: str) -> Any:
        return self.__copier.copy(getattr(self.__original, name))

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self.__call(*args, **options)


class _Globals(dict[str, Any]):
    """Serves as a copy's built-ins, where Python looks last, so that a global is copied only if it is read."""

    def __init__(self, source: dict[str, Any], copier: "Copier") -> None:
        super().__init__({name: value for name, value in copier.builtins.items() if name not in source})
        self._source, self._copier = source, copier

    def __missing__(self, name: str) -> Any:
        return self.setdefault(name, self._copier.copy(self._source[name]))


class Copier:
    """Copies each thing once, so what shared an object, a global or a variable of a closure still does.

    With `only`, installed packages other than that one are used as they are.
    """

    def __init__(self, only: str | None = None) -> None:
        self._only = only
        self.met_installed = False
        self._copies: dict[int, tuple[Any, Any]] = {}
        self._scopes: dict[int, dict[str, Any]] = {}
        self.builtins = vars(builtins) | {"__import__": lambda *args, **named: self.copy(__import__(*args, **named))}

    def copy(self, value: Any) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)][1]
        if isinstance(value, types.ModuleType):
            return self._keep(value, View(value, self))
        if isinstance(value, type):
            return self._class(value) if self._is_users(value) else self._library(value)
        if isinstance(value, np.ndarray):
            return self._keep(value, self._array(value))
        if type(value) is tuple:
            return tuple(map(self.copy, value))
        if isinstance(value, staticmethod | classmethod):
            return type(value)(self.copy(value.__func__))
        if isinstance(value, property):
            return property(self.copy(value.fget), self.copy(value.fset))
        if isinstance(value, (types.SimpleNamespace, *_CONTAINERS)) or self._is_users(type(value)):
            return self._instance(value)
        return self._callable(value) if callable(value) else value

    def _library(self, value: Any) -> Any:
        """What takes the place of a library's function or class."""
        return value

    def _is_users(self, value: type | types.FunctionType) -> bool:
        filename = source_file(value)
        if is_library(filename):
            return False
        if not is_installed(filename) or package(value) in ("mcuf_nb", self._only):
            return True
        self.met_installed = True
        return self._only is None

    def _keep(self, original: Any, duplicate: Any) -> Any:
        # The original is kept alive, so that its id is not given to another object.
        self._copies[id(original)] = (original, duplicate)
        return duplicate

    def _array(self, original: Any) -> Any:
        base: Any = original.base
        whole = self.copy(base) if isinstance(base, np.ndarray) else None
        if type(original) is type(whole) is np.ndarray and whole.flags.forc and not whole.dtype.hasobject:
            offset = original.ctypes.data - base.ctypes.data  # a view stays a view of the same array
            return np.ndarray(original.shape, original.dtype, whole, offset, original.strides)
        if original.size <= _LARGEST_COPY:
            return original.copy("K")
        lent = original.view()
        lent.flags.writeable = False
        return lent

    def _callable(self, value: Any) -> Any:
        if package(type(value)) == "numba":
            compiled = getattr(value, "_dispatcher", value)  # @vectorize keeps its function one level down
            if not hasattr(compiled, "py_func"):
                return value
            return self.copy(compiled.py_func if compiled is value else np.vectorize(compiled.py_func))
        if isinstance(value, np.vectorize):
            return self._library(np.vectorize(self.copy(value.pyfunc), otypes=value.otypes))
        if isinstance(value, _CACHED):
            return self.copy(value.__wrapped__)
        if isinstance(value, functools.partial):
            return functools.partial(self.copy(value.func), *self.copy(value.args), **self.copy(value.keywords))
        if isinstance(value, types.MethodType) and package(value) not in NUMERICAL:
            return types.MethodType(self.copy(value.__func__), self.copy(value.__self__))
        if isinstance(value, types.BuiltinMethodType) and isinstance(value.__self__, _CONTAINERS):
            return getattr(self.copy(value.__self__), value.__name__)
        if isinstance(value, types.FunctionType):
            inner = getattr(value, "__wrapped__", None)  # under a library's decorator
            if self._is_users(value) or (isinstance(inner, types.FunctionType) and self._is_users(inner)):
                return self._function(value)
        return self._library(value)

    def _function(self, original: types.FunctionType) -> Any:
        scope, cells = original.__globals__, original.__closure__ or ()
        if self._is_users(original):
            if id(scope) not in self._scopes:
                self._scopes[id(scope)] = {name: scope[name] for name in {"__name__", "__package__"} & scope.keys()}
                self._scopes[id(scope)]["__builtins__"] = _Globals(scope, self)
            scope = self._scopes[id(scope)]
        fresh = [cell for cell in cells if id(cell) not in self._copies]
        for cell in fresh:
            self._keep(cell, types.CellType())
        closure = tuple(map(self.copy, cells))
        duplicate = self._keep(original, types.FunctionType(original.__code__, scope, original.__name__, None, closure))
        for cell in fresh:
            if cell != types.CellType():  # the variable may not yet be set
                self.copy(cell).cell_contents = self.copy(cell.cell_contents)
        duplicate.__defaults__ = self.copy(original.__defaults__)
        duplicate.__kwdefaults__ = self.copy(original.__kwdefaults__)
        vars(duplicate).update(self.copy(vars(original)))
        return duplicate

    def _class(self, original: Any) -> Any:
        """A twin, on twins of its bases. Were it a subclass, super() would run each method a second time."""
        if type(original) not in (type, abc.ABCMeta) or issubclass(original, BaseException):
            return original  # such as an enumeration, whose members must stay themselves
        bases = self.copy(original.__bases__)
        if id(original) in self._copies:
            return self.copy(original)  # a base's attribute holds it
        made_by_type = types.MemberDescriptorType | types.GetSetDescriptorType
        members = {name: member for name, member in vars(original).items() if not isinstance(member, made_by_type)}
        # The user's hooks must not learn of the twin. Members that are set afterwards get no __set_name__.
        members.pop("__init_subclass__", None)
        if hasattr(original, "__del__"):
            members["__del__"] = lambda self: None
        data = {name: value for name, value in members.items() if name.startswith("__") and not _is_method(value)}
        try:
            duplicate = self._keep(original, type(original)(original.__name__, bases, data))
        except TypeError:
            return self._keep(original, original)
        for name, member in members.items():
            if name not in data:
                setattr(duplicate, name, self.copy(member))
        return duplicate

    def _instance(self, original: Any) -> Any:
        kind = self.copy(type(original))
        if id(original) in self._copies:
            return self.copy(original)  # an attribute of its class holds it
        duplicate = self._keep(original, _shell(original, kind))
        if duplicate is original:
            return original  # its methods can still be traced, as far as they keep to arithmetic and NumPy
        if hasattr(type(original), "__slots__"):
            for owner in type(original).__mro__:
                for name, slot in vars(owner).items() if "__slots__" in vars(owner) else ():
                    if isinstance(slot, types.MemberDescriptorType):
                        with contextlib.suppress(AttributeError):  # it may not be set
                            object.__setattr__(duplicate, name, self.copy(slot.__get__(original)))
        if type(original).__dictoffset__:
            vars(duplicate).update(self.copy(dict(vars(original))))
        if isinstance(original, dict):
            dict.update(duplicate, {key: self.copy(item) for key, item in list(dict.items(original))})
        elif isinstance(original, list):
            list.__setitem__(duplicate, slice(None), [self.copy(item) for item in original])
        return duplicate


def _is_method(member: Any) -> bool:
    return callable(member) or isinstance(member, classmethod)


def _shell(original: Any, kind: type) -> Any:
    """A new object of the class `kind`, made without the user's code where that can be done, or else the original."""
    if kind is not type(original):
        with contextlib.suppress(TypeError):  # it extends a built-in type
            return object.__new__(kind)
    elif hasattr(kind, "__del__"):
        return original
    try:
        duplicate = copy.copy(original)
        if duplicate is not original and kind is not type(original):
            object.__setattr__(duplicate, "__class__", kind)
    except (TypeError, copy.Error):
        return original
    return duplicate
