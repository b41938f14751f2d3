"""Let compiled functions hand on a NamedTuple by its address.

Numba passes a tuple as all its members, and a year's tables have hundreds. Writing those out at
every call took most of the time of compiling.
"""

from hashlib import sha256
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    """Its members are read as the tuple's are. Those that are NamedTuples are references too."""

    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        super().__init__(f"Reference_{sha256(str(target).encode()).hexdigest()[:16]}")


def _referred(kind: Any) -> Any:
    return _Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(_Reference)
class _Address(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Members(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return _referred(dict(zip(kind.target.fields, kind.target, strict=True)).get(name))


@lower_getattr_generic(_Reference)
def _member(context: Any, builder: Any, kind: _Reference, address: Any, name: str) -> Any:
    place = kind.target.fields.index(name)
    member = cgutils.gep_inbounds(builder, address, 0, place)
    return member if isinstance(kind.target[place], types.BaseNamedTuple) else builder.load(member)


@intrinsic
def by_reference(_: Any, values: Any) -> Any:
    """In a kernel: the same tuple, with each NamedTuple in it replaced by a reference to it."""
    result = types.Tuple([_referred(kind) for kind in values])

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = zip(result, cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        members = [
            cgutils.alloca_once_value(builder, part) if isinstance(kind, _Reference) else part
            for kind, part in parts
        ]
        return context.make_tuple(builder, result, members)

    return result(values), generate
