"""How kernels are compiled, and where the machine code is cached."""

import contextlib
import functools
import gc
import getpass
import hashlib
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

from fastfuzzy._support.errors import InputError
from fastfuzzy._support.files import try_writing
from fastfuzzy._support.locks import taking_turns

if numba.config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, but fastfuzzy's kernels exist only as compiled code. Unset it.")

F = TypeVar("F", bound=Callable[..., Any])

# Fusing a multiply with an add is the only liberty taken. The other fast-math flags assume that NaN never occurs,
# or reorder the sums on which `elementary.exp` and `elementary.log` rely.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
# Kernels have no closures, and no arithmetic on whole arrays.
_NEEDLESS = (InlineClosureLikes, NopythonRewrites)
# For a process that is compiling the same kernel, which may have been suspended.
_LONGEST_WAIT = 300.0
# Held while a kernel is written to the cache.
writing = threading.Lock()


class _Unloaded(JITCodeLibrary):
    """A helper's code, kept only to be linked into its callers.

    Numba would optimise it together with all its callees and generate machine code, at every level of calls. Doing
    that once, in the entry, takes a fraction of the time.
    """

    def add_ir_module(self, module: Any) -> None:
        """Loops here are short and already use lanes, so unrolling them would only take time to compile."""
        for function in module.functions:
            if function.blocks:
                function.attributes.add("optsize")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen)


class _WithoutEnvironments:
    """Code that is never loaded has no place for the Python objects that it might refer to."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _HelperCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Unloaded(target.codegen(), "helper"), *rest)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0] not in _NEEDLESS]
        pipeline.finalize()
        return [pipeline]


def _helper(function: Any, **options: Any) -> Any:
    kernel = numba.njit(**_OPTIONS | options, no_cpython_wrapper=True, pipeline_class=_HelperCompiler)(function)
    resolve = kernel.get_call_template
    # Numba would compile it again for every constant that it is called with.
    kernel.get_call_template = lambda kinds, keywords: resolve(tuple(map(numba.types.unliteral, kinds)), keywords)
    return kernel


def inner(function: F) -> F:
    """A helper of other kernels. Without Numba's runtime it can neither allocate nor count references."""
    return _helper(function, _nrt=False)


def inline(function: F) -> F:
    """An `inner` helper that is merged into its callers."""
    return _helper(function, _nrt=False, forceinline=True)


def outer(function: F) -> F:
    """A helper of other kernels that may allocate."""
    return _helper(function)


def entry(function: F) -> F:
    """A cached kernel that Python calls. Always give it the same types: see `cache_folder`."""
    return _cached(numba.njit(**_OPTIONS)(function))


class Addressed:
    """A cached kernel that other kernels call through a pointer. Calling this compiles it, and gives its address."""

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self.kernel: Any = entry(function)
        self.signature = signature
        self.loaded = 0  # The address, once it is known.

    def __call__(self) -> int:
        if not self.loaded:
            compiled = self.kernel.get_compile_result(self.signature)
            self.loaded = int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
        return self.loaded


class _Cache(FunctionCache):
    """Numba's cache, except that a damaged file or a full disk costs only a compilation."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = previous
        # The folder's name vouches for the sources, so their path and their dates need not match too.
        self._cache_file = IndexDataCacheFile(str(folder), self._impl.filename_base, None)

    def is_filled(self) -> bool:
        return os.path.exists(self._cache_file._data_path(self._cache_file._data_name(1)))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything.
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None:
            _announce("This happens once for each version and type of processor.")
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with writing, contextlib.suppress(OSError):
            super().save_overload(sig, data)


class _NoCache(numba.core.caching.NullCache):
    def is_filled(self) -> bool:
        return False

    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce("No cache folder is writable, so this happens on every run; set NUMBA_CACHE_DIR.")


def is_cached(kernel: Any) -> bool:
    """Whether an `entry` is loaded, or has its code in the cache."""
    return bool(kernel.overloads or kernel._cache.is_filled())


@functools.cache
def _announce(detail: str) -> None:
    print(f"fastfuzzy: compiling the kernels. {detail}", file=sys.stderr, flush=True)


class Clock:
    """Time, less what this process has spent compiling or loading kernels."""

    loading = 0.0

    @classmethod
    def now(cls) -> float:
        return time.perf_counter() - cls.loading


def _compile(kernel: Any, lock: Path | None, signature: Any) -> Any:
    """Of processes that start together, one compiles and the others then load. Without locks, they all compile."""
    with global_compiler_lock, taking_turns(lock, _LONGEST_WAIT):
        # The compiler makes millions of objects, and a search for cycles among them would be a tenth of its time.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return type(kernel).compile(kernel, signature)
        finally:
            if collecting:
                gc.enable()


def _timed(*arguments: Any) -> Any:
    began = time.perf_counter()
    try:
        return _compile(*arguments)
    finally:
        Clock.loading += time.perf_counter() - began


def _cached(kernel: Any) -> Any:
    folder = cache_folder()
    kernel.compile = functools.partial(_timed, kernel, folder and folder / f"{kernel.__name__}.lock")
    kernel._cache = _NoCache() if folder is None else _Cache(kernel.py_func, folder)
    return kernel


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder named after everything that the machine code depends on.

    Numba misses a change to a callee in another file, and takes no lock when it numbers its files. With the sources
    and the processor in the folder's name, and one signature a kernel, writers that race write the same thing.
    """
    machine = (llvmlite.binding.get_host_cpu_name(), numba.core.codegen.get_host_cpu_features())
    chosen = (numba.config.CPU_NAME, numba.config.CPU_FEATURES, numba.config.BOUNDSCHECK)
    digest = hashlib.sha256(repr((numba.__version__, sys.version, machine, chosen)).encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    for root in _cache_roots():
        with contextlib.suppress(OSError):
            folder = root / digest.hexdigest()[:16]
            folder.mkdir(parents=True, exist_ok=True)
            try_writing(folder)
            return folder
    return None


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR) / "fastfuzzy"
    with contextlib.suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fastfuzzy"
    with contextlib.suppress(OSError, KeyError):
        fallback = Path(tempfile.gettempdir()) / f"fastfuzzy-{getpass.getuser()}"
        fallback.mkdir(mode=0o700, exist_ok=True)
        # The cache holds code, so never read one that another user made.
        if not hasattr(os, "getuid") or fallback.lstat().st_uid == os.getuid():
            yield fallback
