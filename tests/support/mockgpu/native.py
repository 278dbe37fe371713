"""Compiles LLVM text, and keeps the machine code loaded for the life of the process."""

import functools
import threading

import llvmlite.binding as llvm

_lock = threading.RLock()


@functools.cache
def _machine(level):
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return _new_machine(level)


def _new_machine(level):
    features = llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_default_triple()
    return target.create_target_machine(llvm.get_host_cpu_name(), features, opt=level, jit=True)


@functools.cache
def _engine():
    _machine(0)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _new_machine(0))
    engine.close = lambda: None  # CuPy's destructors call into this code while the interpreter shuts down
    return engine


def identity():
    """What machine code depends on, besides its text."""
    return f"{llvm.llvm_version_info} {llvm.get_host_cpu_features().flatten()}"


def build(text, optimise):
    """An object file. Optimising changes no result."""
    with _lock:
        machine = _machine(int(optimise))
        module = llvm.parse_assembly(text, llvm.create_context())
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        if optimise:
            passes = llvm.create_new_module_pass_manager()
            passes.add_always_inliner_pass()
            passes.add_sroa_pass()
            passes.add_simplify_cfg_pass()
            passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
        return machine.emit_object(module)


def load(code, names):
    """The addresses of these functions of an object file."""
    with _lock:
        engine = _engine()
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        return {name: engine.get_function_address(name) for name in names}
