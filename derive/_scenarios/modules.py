"""The generated module of one form, without the files."""

from types import ModuleType

from derive._analysis.analysis import analyse
from derive._forms.form import Form
from derive._forms.system import derive_system
from derive._generator.memory import build_module
from derive._model.records import Model


def module_of(model: Model, form: Form) -> ModuleType:
    return build_module(analyse(derive_system(model, form)))
