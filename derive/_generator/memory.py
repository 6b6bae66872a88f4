"""A generated module, loaded without being written anywhere."""

import hashlib
import linecache
import sys
from types import ModuleType

from derive._analysis.analysis import Analysis
from derive._generator.module import module_source


def build_module(analysis: Analysis) -> ModuleType:
    source = module_source(analysis)
    digest = hashlib.sha256(source.encode()).hexdigest()[:12]
    # Inside `derive`, the module's relative imports find the runtime's originals.
    name = f"derive._built_{digest}_{analysis.system.name}"
    if name not in sys.modules:
        module, label = ModuleType(name), f"<{name}>"
        module.__package__ = "derive"
        linecache.cache[label] = (len(source), None, source.splitlines(keepends=True), label)
        exec(compile(source, label, "exec"), module.__dict__)
        sys.modules[name] = module  # so that its functions and results pickle
    return sys.modules[name]
