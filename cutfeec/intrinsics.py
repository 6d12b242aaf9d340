"""What kernels need to work with other threads: atomic operations on words, and the scheduler."""

from typing import Any

from cutfeec.compiled import in_llvm


def _word(builder: Any, address: Any) -> Any:
    return builder.inttoptr(address, address.type.as_pointer())


@in_llvm
def load(builder: Any, address: Any) -> Any:
    return builder.load_atomic(_word(builder, address), "seq_cst", 8)


@in_llvm
def swap(builder: Any, address: Any, new: Any) -> Any:
    return builder.atomic_rmw("xchg", _word(builder, address), new, "seq_cst")


@in_llvm
def swap_if(builder: Any, address: Any, old: Any, new: Any) -> Any:
    return builder.extract_value(builder.cmpxchg(_word(builder, address), old, new, "seq_cst"), 0)


@in_llvm
def add(builder: Any, address: Any, amount: Any) -> Any:
    return builder.atomic_rmw("add", _word(builder, address), amount, "seq_cst")


@in_llvm
def call_at(builder: Any, address: Any, argument: Any) -> Any:
    from llvmlite.ir import FunctionType

    kind = FunctionType(address.type, [argument.type])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), [argument])


def _from_c(builder: Any, name: str, *arguments: Any) -> Any:
    """Call a function of the C library that takes integers or addresses, and returns an int."""
    from llvmlite.ir import FunctionType, IntType
    from numba.core.cgutils import get_or_insert_function

    kind = FunctionType(IntType(32), [argument.type for argument in arguments])
    status = builder.call(get_or_insert_function(builder.module, kind, name), arguments)
    return builder.sext(status, IntType(64))


@in_llvm
def yield_core(builder: Any, _unused: Any) -> Any:
    return _from_c(builder, "sched_yield")


@in_llvm
def sleep(builder: Any, microseconds: Any) -> Any:
    return _from_c(builder, "usleep", microseconds)


@in_llvm
def set_scheduler(builder: Any, thread: Any, policy: Any, parameters: Any) -> Any:
    return _from_c(builder, "sched_setscheduler", thread, policy, parameters)
