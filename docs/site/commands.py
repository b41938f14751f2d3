"""Show the API's functions in the reference as `help()` shows them, after their decorators."""

import inspect

import griffe


class AsCalled(griffe.Extension):
    def on_function_instance(self, func: griffe.Function, **_: object) -> None:
        if not any(each.callable_path.endswith(".explained") for each in func.decorators):
            return
        function = griffe.dynamic_import(func.path)
        names = inspect.signature(function).parameters
        func.parameters = griffe.Parameters(*(x for x in func.parameters if x.name in names))
        func.docstring.value = inspect.getdoc(function)
