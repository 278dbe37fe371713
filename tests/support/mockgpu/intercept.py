"""Puts Python functions in place of those that one Cython module exports to the others.

Cython modules find each other's functions in `__pyx_capi__` when they are imported, so this must come before
`import cupy`. The stubs are native code, since a ctypes callback cannot pass an exception on to its caller.
"""

import ctypes
import re

from . import native

# C type: the LLVM type, and its letter for Py_BuildValue.
_TYPES = {
    "int": ("i32", "i"),
    "cudaMemcpyKind": ("i32", "i"),
    "unsigned int": ("i32", "I"),
    "intptr_t": ("i64", "L"),
    "size_t": ("i64", "K"),
    "PyObject *": ("ptr", "O"),
}
# What tells a Cython caller to look for an exception, as CuPy declares it.
_FAILED = {"i32": "-1", "i64": "0", "float": "0.0"}

_STUB = """
@{name}.format = private constant [{length} x i8] c"({letters})\\00"
define {returns} @{name}({parameters}) {{
  %result = call ptr (ptr, ptr, ...) {call}({arguments})
  {ending}
}}"""
_UNBOX = """%failed = icmp eq ptr %result, null
  br i1 %failed, label %bad, label %good
bad:
  ret {returns} {failed}
good:
  %wide = call {wide} {unbox}(ptr %result)
  call void {release}(ptr %result)
  %value = {cast} {wide} %wide to {returns}
  ret {returns} %value"""


def _api(name, result, *arguments):
    return ctypes.PYFUNCTYPE(result, *arguments)((name, ctypes.pythonapi))


_capsule_name = _api("PyCapsule_GetName", ctypes.c_char_p, ctypes.py_object)
_set_pointer = _api("PyCapsule_SetPointer", ctypes.c_int, ctypes.py_object, ctypes.c_void_p)
_keep_for_ever = _api("Py_IncRef", None, ctypes.py_object)


def _pointer(address):
    return f"inttoptr (i64 {address} to ptr)"


def _python(name):
    return _pointer(ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value)


def _stub(name, signature, function):
    returns, parameters = re.fullmatch(r"(.*?) ?\((.*)\)", signature).groups()
    # Cython's own trailing parameters are left unread.
    types = [_TYPES[x] for x in parameters.split(", ") if x != "void" and "__pyx_" not in x]
    parameters = [f"{kind} %a{i}" for i, (kind, _) in enumerate(types)]
    returns = "ptr" if returns.endswith("*") else "float" if returns == "float" else _TYPES[returns][0]
    ending = "ret ptr %result"
    if returns != "ptr":
        wide, unbox, cast = {
            "float": ("double", "PyFloat_AsDouble", "fptrunc"),
            "i32": ("i64", "PyLong_AsLongLong", "trunc"),
            "i64": ("i64", "PyLong_AsLongLong", "bitcast"),
        }[returns]
        ending = _UNBOX.format(
            returns=returns,
            failed=_FAILED[returns],
            wide=wide,
            unbox=_python(unbox),
            release=_python("Py_DecRef"),
            cast=cast,
        )
    return _STUB.format(
        name=name,
        length=len(types) + 3,
        letters="".join(letter for _, letter in types),
        returns=returns,
        parameters=", ".join(parameters),
        call=_python("PyObject_CallFunction"),
        arguments=", ".join([f"ptr {_pointer(id(function))}", f"ptr @{name}.format", *parameters]),
        ending=ending,
    )


def replace(module, functions):
    """Replace the functions of these names, for callers in Cython and in Python alike."""
    capsules = module.__pyx_capi__
    symbols = {name: f"{module.__name__}.{name}" for name in functions}
    stubs = [_stub(symbols[name], _capsule_name(capsules[name]).decode(), x) for name, x in functions.items()]
    addresses = native.load(native.build("\n".join(stubs), optimise=False), symbols.values())
    for name, function in functions.items():
        _keep_for_ever(function)
        _set_pointer(capsules[name], addresses[symbols[name]])
        setattr(module, name, function)
