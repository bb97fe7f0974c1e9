"""A plan, a process or a workload as a Numba type, so that compiled code calls libphc directly.

The plan is a value at run time: one compiled function, which may be cached, serves every model.
"""

import ctypes
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils, imputils

from phc._native.workload import Traffic
from phc.core import libphc
from phc.errors import InputError
from phc.interop._pickles import maker
from phc.models import ArrivalProcess, RandomTime, Workload
from phc.sampling import host_source

NO_PHASE = 2**32 - 1  # before a process's first gap


class NumbaSampler:
    """Pass it to a compiled function, or use it there as a global. It holds no random state."""

    _phase_address = 0

    def __init__(self, distribution: RandomTime, method: str) -> None:
        self._distribution = distribution
        self._plan = distribution._plan_for(method)
        self._address = self._plan.address

    def draw(self, generator: np.random.Generator | None = None) -> Any:
        """One variate or job, on a NumPy Generator or else on `np.random.random`. In compiled code
        the latter is Numba's own generator, of which each thread has one."""
        if generator is not None and not isinstance(generator, np.random.Generator):
            raise InputError(f"generator is {generator!r}; it must be a NumPy Generator")
        return self._draw(generator or np.random.random)

    def _draw(self, source: Any) -> Any:
        return float(self._distribution.sampler(self._plan.method, source=source)())

    def __reduce__(self) -> tuple[Any, ...]:
        return maker("to_numba", self._plan.method), (self._distribution,)

    def __repr__(self) -> str:
        return f"to_numba({self._distribution!r}, method={self._plan.method!r})"


class NumbaProcess(NumbaSampler):
    """Successive gaps. It holds the phase, where compiled code can reach it."""

    def __init__(self, process: ArrivalProcess) -> None:
        self._process, self._phase = process, ctypes.c_uint32(NO_PHASE)
        self._address, self._phase_address = process._process.address, ctypes.addressof(self._phase)

    def _draw(self, source: Any) -> float:
        gaps = self._process.sampler(source=source)
        gaps._set_phase(None if self._phase.value == NO_PHASE else self._phase.value)
        gap = gaps()
        self._phase.value = gaps.phase or 0
        return gap

    def __reduce__(self) -> tuple[Any, ...]:
        return maker("to_numba", "auto"), (self._process,), {"phase": self._phase.value}

    def __setstate__(self, state: dict[str, int]) -> None:
        self._phase.value = state["phase"]

    def __repr__(self) -> str:
        return f"to_numba({self._process!r})"


class NumbaTraffic(NumbaSampler):
    """The successive jobs of a workload. It holds their clock and phases."""

    def __init__(self, workload: Workload) -> None:
        self._workload, self._traffic = workload, Traffic(workload._prepared, -1)
        self._address = self._traffic.address

    def _draw(self, source: Any) -> tuple[float, float, int]:
        gap, size, label = np.empty(1), np.empty(1), np.empty(1, np.uint32)
        self._traffic.fill_on_host(host_source(source), gap, size, label)
        return gap.item(), size.item(), label.item()

    def __reduce__(self) -> tuple[Any, ...]:
        return maker("to_numba", "auto"), (self._workload,), self._traffic.state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._traffic.resume(state)

    def __repr__(self) -> str:
        return f"to_numba({self._workload!r})"


class SamplerType(types.Type):
    def __init__(self, owner: type) -> None:
        super().__init__(name=f"phc.{owner.__name__}")
        self.owner = owner


for _owner in NumbaSampler, NumbaProcess, NumbaTraffic:
    _owner._numba_type_ = SamplerType(_owner)  # type: ignore[union-attr]

JOB = types.Tuple([types.float64, types.float64, types.int64])

# Compiled code that has a sampler as a constant may outlive every name for it.
_constants: set[NumbaSampler] = set()


@extending.register_model(SamplerType)
class SamplerModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: SamplerType) -> None:
        # `keeper` holds a reference to `owner`, for a sampler that is stored in a jitclass.
        keeper = types.MemInfoPointer(types.voidptr)
        members = [("plan", types.voidptr), ("owner", types.pyobject), ("keeper", keeper)]
        super().__init__(manager, kind, [*members, ("phase", types.voidptr)])


@extending.unbox(SamplerType)
def unbox(kind: SamplerType, owner: Any, c: Any) -> Any:
    value = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    for member, attribute in ("plan", "_address"), ("phase", "_phase_address"):
        address = c.pyapi.object_getattr_string(owner, attribute)
        setattr(value, member, c.pyapi.long_as_voidptr(address))
        c.pyapi.decref(address)
    value.owner = owner
    value.keeper = c.pyapi.nrt_meminfo_new_from_pyobject(value.plan, owner)
    return extending.NativeValue(value._getvalue())


@extending.box(SamplerType)
def box(kind: SamplerType, native: Any, c: Any) -> Any:
    owner = cgutils.create_struct_proxy(kind)(c.context, c.builder, value=native).owner
    c.pyapi.incref(owner)
    c.context.nrt.decref(c.builder, kind, native)
    return owner


@imputils.lower_constant(SamplerType)
def constant(context: Any, builder: Any, kind: SamplerType, sampler: NumbaSampler) -> Any:
    _constants.add(sampler)
    value = cgutils.create_struct_proxy(kind)(context, builder)
    # Marked as addresses, which keeps Numba from caching this function on disk.
    value.plan = context.add_dynamic_addr(builder, sampler._address, "a phc plan")
    value.phase = context.add_dynamic_addr(builder, sampler._phase_address, "a phase")
    owner = context.add_dynamic_addr(builder, id(sampler), "a phc sampler")
    value.owner = builder.bitcast(owner, value.owner.type)
    return value._getvalue()


def numba_uniform(_: Any) -> float:
    return np.random.random()  # noqa: NPY002


# Called by name, so that cached code finds them in a later process.
_library = ctypes.CDLL(str(libphc.folder("lib") / libphc.SHARED_NAME))
for _name in "phc_draw", "phc_process_start", "phc_process_next", "phc_traffic_next":
    binding.add_symbol(_name, ctypes.cast(_library[_name], ctypes.c_void_p).value)
if not numba.config.DISABLE_JIT:  # Then nothing can be compiled, and `draw` runs in Python.
    _uniform = numba.cfunc(types.float64(types.voidptr))(numba_uniform)
    binding.add_symbol("phc_numba_uniform", _uniform.address)


def declare(builder: Any, name: str, pointers: int, result: Any = None) -> Any:
    signature = ir.FunctionType(result or ir.DoubleType(), [cgutils.voidptr_t] * pointers)
    return cgutils.get_or_insert_function(builder.module, signature, name)


def next_gap(builder: Any, process: Any, phase: Any, source: list[Any]) -> Any:
    word = ir.IntType(32)
    stored = builder.bitcast(phase, word.as_pointer())
    with cgutils.if_unlikely(
        builder, builder.icmp_unsigned("==", builder.load(stored), word(NO_PHASE))
    ):
        start = declare(builder, "phc_process_start", 3, word)
        builder.store(builder.call(start, [process, *source]), stored)
    return builder.call(declare(builder, "phc_process_next", 4), [process, phase, *source])


def next_job(builder: Any, traffic: Any, source: list[Any]) -> list[Any]:
    """C returns a phc_arrival through a pointer, which LLVM's attribute sret puts in its place."""
    arrival = ir.LiteralStructType([ir.DoubleType(), ir.DoubleType(), ir.IntType(32)])
    signature = ir.FunctionType(ir.VoidType(), [arrival.as_pointer(), *[cgutils.voidptr_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, signature, "phc_traffic_next")
    function.args[0].add_attribute("sret")
    result = cgutils.alloca_once(builder, arrival)
    builder.call(function, [result, traffic, *source], arg_attrs={0: ("sret",)})
    gap, size, label = (builder.extract_value(builder.load(result), k) for k in range(3))
    return [gap, size, builder.zext(label, ir.IntType(64))]


@extending.intrinsic
def call_phc_draw(_: Any, sampler: Any, generator: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def fields(kind: Any, value: Any) -> Any:
            return cgutils.create_struct_proxy(kind)(context, builder, value=value)

        if isinstance(generator, types.NumPyRandomGeneratorType):
            held = fields(generator, arguments[1]).bit_generator
            bits = fields(types.NumPyRandomBitGeneratorType("bit_generator"), held)
            uniform = builder.inttoptr(bits.fnptr_next_double, cgutils.voidptr_t)
            state = builder.inttoptr(bits.state, cgutils.voidptr_t)
        else:
            uniform = builder.bitcast(declare(builder, "phc_numba_uniform", 1), cgutils.voidptr_t)
            state = cgutils.voidptr_t(None)
        value = fields(sampler, arguments[0])
        if sampler.owner is NumbaTraffic:
            return context.make_tuple(builder, JOB, next_job(builder, value.plan, [uniform, state]))
        if sampler.owner is NumbaProcess:
            return next_gap(builder, value.plan, value.phase, [uniform, state])
        return builder.call(declare(builder, "phc_draw", 3), [value.plan, uniform, state])

    result = JOB if sampler.owner is NumbaTraffic else types.float64
    return result(sampler, generator), generate


@extending.overload_method(SamplerType, "draw")
def draw(sampler: Any, generator: Any = None) -> Any:
    accepted = types.NumPyRandomGeneratorType | types.NoneType | types.Omitted
    if generator is not None and not isinstance(generator, accepted):
        raise numba.TypingError(f"generator is {generator}; it must be a NumPy Generator")

    def compiled(sampler: Any, generator: Any = None) -> Any:
        return call_phc_draw(sampler, generator)

    return compiled
