"""The one way that hot loops are compiled, and their code on disk.

Numba's own cache trusts its files, stops at a full disk, and looks only at a function's own source file. This one
keeps Numba's folder and format. Whatever is wrong with it costs a compilation, and never a result.
"""

import hashlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import llvmlite  # type: ignore[import-untyped]
import numba
import numpy as np
from numba import types
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.serialize import dumps
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath and no threads: either would make sums differ between machines.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_LOOP_OPTIONS = {"_nrt": False, "no_rewrites": True}
_DIGEST_BYTES = 32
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


class KernelCache(NullCache):  # type: ignore[misc]
    """A file for each signature and CPU. It starts with a digest of its contents and of their sources."""

    def __init__(self, function: Callable[..., Any], *, makes_arrays: bool) -> None:
        self._function, self._makes_arrays = function, makes_arrays
        self._sources = b""
        # Note the sources as they were imported, since an upgrade may replace them before the first call.
        for neighbour in filter(
            None, [compiled, function, *map(_python_of, list(function.__globals__.values()))]
        ):
            source_digest(inspect.getfile(neighbour))

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self._makes_arrays:  # only those need Numba's runtime, which is slow to start
            context.refresh()
        with suppress(Exception):
            files, path = self._place(signature, context.codegen())
            if code := self._code_in(path):
                return files.rebuild(context, pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            files, path = self._place(signature, result.codegen)
            if result.library.has_dynamic_globals:  # addresses that hold only in this process
                return
            code = dumps(files.reduce(result))
            draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
            try:
                draft.write_bytes(self._digest(path, code) + code)
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)

    def holds_any(self) -> bool:
        """Whether some signature is stored from today's sources."""
        with suppress(Exception):
            folder = Path(CompileResultCacheImpl(self._function).locator.get_cache_path())
            return any(map(self._code_in, folder.glob(f"{self._name()}.*.kernel")))
        return False

    def _code_in(self, path: Path) -> bytes:
        stored = path.read_bytes()
        code = stored[_DIGEST_BYTES:]
        return code if stored[:_DIGEST_BYTES] == self._digest(path, code) else b""

    def _name(self) -> str:
        return f"{Path(inspect.getfile(self._function)).stem}.{self._function.__name__}"

    def _place(self, signature: Any, codegen: Any) -> tuple[Any, Path]:
        files = CompileResultCacheImpl(self._function)  # raises if no folder can be written
        arguments = tuple(getattr(signature, "args", signature))
        key = hashlib.sha256(repr((arguments, codegen.magic_tuple(), sys.version_info[:2])).encode())
        return files, Path(files.locator.get_cache_path(), f"{self._name()}.{key.hexdigest()[:16]}.kernel")

    def _digest(self, path: Path, code: bytes) -> bytes:
        if not self._sources:
            versions = f"{sys.version} {numba.__version__} {llvmlite.__version__} {np.__version__}".encode()
            self._sources = b"".join(
                [versions, source_digest(__file__), *_ingredients(self._function, set())]
            )
        return hashlib.sha256(self._sources + path.name.encode() + code).digest()


@cache
def source_digest(path: str) -> bytes:
    try:
        return hashlib.sha256(Path(path).read_bytes()).digest()
    except OSError:
        return uuid.uuid4().bytes  # unknown sources match nothing stored


def _ingredients(used: Any, seen: set[int]) -> Iterator[bytes]:
    """All that compiling bakes in: the files of the kernels and intrinsics reached, and their constants."""
    function = _python_of(used) if seen else used
    if function and id(function) not in seen:
        seen.add(id(function))
        yield source_digest(inspect.getfile(function))
        names = sorted(_names(function.__code__))
        for value in (function.__globals__.get(name) for name in names):
            inside = vars(value) if isinstance(value, ModuleType) else {}
            for each in (value, *(inside.get(name) for name in names)):
                yield from _ingredients(each, seen)
    elif isinstance(used, np.ndarray):
        yield repr((used.dtype, used.shape)).encode() + used.tobytes()
    elif isinstance(used, int | float | str | tuple | np.generic):
        yield repr(used).encode()


def _python_of(used: Any) -> Any:
    """The function behind a kernel or an intrinsic, or None."""
    is_numbas = type(used).__module__.startswith("numba.")
    return (getattr(used, "py_func", None) or getattr(used, "_defn", None)) if is_numbas else None


def _names(code: CodeType) -> set[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*map(_names, inner))
