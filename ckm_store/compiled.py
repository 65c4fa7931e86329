"""The one way that hot loops are compiled."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from ckm_store.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath and no threads: either would make sums differ between machines.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_LOOP_OPTIONS = {"_nrt": False, "no_rewrites": True}
IS_OFF = bool(numba.config.DISABLE_JIT)  # then NumPy's stand-ins run, and the other loops as plain Python


def compiled(function: Function) -> Function:
    """Compile with Numba at the first call, and keep the result on disk."""
    return _kernel(function, _nrt=True)


def compiled_loop(function: Function) -> Function:
    """As `compiled`, but quicker to compile, for a function that neither makes nor returns an array."""
    return _kernel(function, **_LOOP_OPTIONS)


def compiled_part(function: Function) -> Function:
    """As `compiled_loop`, and quicker still, for a function that only compiled code calls."""
    options = _OPTIONS | _LOOP_OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**options)(function))


def deferred(seconds: Callable[..., float], stand_in: Any = None) -> Callable[[Function], Function]:
    """Decorates a kernel that only Python calls. While `Patience` lasts, `stand_in` or its own Python runs.

    `seconds` takes the kernel's arguments, and says about how long that would take.
    """

    def decorate(kernel: Any) -> Any:
        function = getattr(kernel, "py_func", kernel)
        patience, plain = Patience(kernel), stand_in or function

        @wraps(function)
        def call(*arguments: Any) -> Any:
            if patience.has_run_out(seconds(*arguments)):
                return kernel(*arguments)
            with np.errstate(all="ignore"):
                return plain(*arguments)

        return call

    return decorate


def _kernel(function: Function, **options: bool) -> Function:
    if IS_OFF:
        return np.errstate(all="ignore")(function)
    kernel = numba.njit(**_OPTIONS, **options)(function)
    kernel._cache = KernelCache(function, makes_arrays=options["_nrt"])
    return cast(Function, kernel)


def _choice(comparison: str) -> Any:
    def typed(_: Any, left: Any, right: Any) -> Any:
        kind = types.float64 if types.float64 in (left, right) else types.int64

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            compare = builder.fcmp_ordered if kind == types.float64 else builder.icmp_signed
            return builder.select(compare(comparison, *arguments[::-1]), *arguments[::-1])

        return kind(kind, kind), emit

    return intrinsic(typed)


# For compiled code, `min` and `max` of two numbers. Numba's own take far longer to compile.
lesser, greater = (min, max) if IS_OFF else (_choice("<"), _choice(">"))


class Patience:
    """Says when a kernel has become worth compiling. Until then its caller gets the same bits without it.

    So a small job after an install does not wait for a compiler, and a large one loses little. A kernel that
    is on disk is used at once. The others share one allowance, which is about what compiling a search takes.
    """

    _seconds_left = 2.5

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._is_stored: bool | None = None

    @classmethod
    def shorten(cls) -> None:
        """For a process that is likely to go on: it had better compile now than in the middle of its work."""
        cls._seconds_left = min(cls._seconds_left, 0.1)

    def has_run_out(self, seconds: float) -> bool:
        """`seconds` is about what the job in hand would take without the kernel."""
        if IS_OFF:
            return False
        if self._is_stored is None:
            self._is_stored = self._kernel._cache.holds_any()
        if not self._is_stored:
            Patience._seconds_left -= seconds
        return self._is_stored or Patience._seconds_left <= 0
