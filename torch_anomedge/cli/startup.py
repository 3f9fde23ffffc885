"""Load the libraries without the parts that a run seldom uses.

Importing PyG loads all its layers and data sets, and torch's compiler, which takes longer than torch itself.
The command needs only PyG's `Data`. So in its own process, and never in a caller's, `import x` of such a
module gives one whose code runs when it is first used.
"""

import gc
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_PYG = ("sampler", "loader", "transforms", "datasets", "nn", "explain", "profile")
DEFERRED = frozenset(
    {
        *(f"torch_geometric.{part}" for part in _PYG),
        *("torch._dynamo", "numba", "fsspec"),
        *("scipy.io", "fastexcel", "charset_normalizer", "xlsxwriter"),
    }
)
# The modules that still wait, in the order of their import.
_waiting: dict[str, ModuleType] = {}
_lock = threading.RLock()


@contextmanager
def quick_imports() -> Iterator[None]:
    """Defer modules during the block. Nothing happens where torch is loaded, as the process is a caller's."""
    if "torch" in sys.modules:
        yield
        return
    # Imports make a great many objects that stay, and each collection would walk all of them again.
    gc.disable()
    sys.meta_path.insert(0, finder := _Finder())
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        gc.freeze()
        gc.enable()


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, _: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in DEFERRED else None
        if spec is not None:
            spec.loader, spec.loader_state = _Loader(), spec.loader  # type: ignore[assignment]
        return spec


class _Loader:
    """`importlib.util.LazyLoader` would run a module at its second `import` statement."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        spec: Any = module.__spec__
        module.__loader__ = spec.loader = spec.loader_state
        # Python asks for the path before it imports a submodule, and so runs the package first, as usual.
        vars(module).pop("__path__", None)
        module.__class__, _waiting[spec.name] = _Waiting, module


class _Waiting(ModuleType):
    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        return self.__getattr__("__dict__")

    def __getattr__(self, name: str) -> Any:
        package = self.__name__.partition(".")[0]
        with _lock:
            # The parts of a package import one another, and may rely on the order in which it lists them.
            for other in [other for other in _waiting if other.partition(".")[0] == package]:
                _run(other)
                if other == self.__name__:
                    break
        return getattr(self, name)


def _run(name: str) -> None:
    if (module := _waiting.pop(name, None)) is not None:
        spec: Any = module.__spec__
        module.__class__ = ModuleType
        if spec.submodule_search_locations is not None:
            module.__path__ = spec.submodule_search_locations
        spec.loader.exec_module(module)
