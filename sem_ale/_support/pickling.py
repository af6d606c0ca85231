"""Pickles of objects that hold the user's functions.

Those are mostly lambdas and closures, which the standard pickler refuses. Such an object's contents
therefore travel as a parcel made by cloudpickle, inside whatever pickle is being written.
"""

import copy
import io
import pickle
from typing import Any


class Shared:
    """An object that keeps its identity in a pickle, even where a user's function refers to it."""


class HoldsFunctions(Shared):
    """In a deep copy its functions stay the same objects, as they do anywhere in Python."""

    def _kept(self) -> dict[str, Any]:
        """The attributes that a copy gets."""
        return dict(vars(self))

    def __getstate__(self) -> Any:
        return _Parcel(self._kept())

    def __setstate__(self, state: Any) -> None:
        vars(self).update(state.contents if isinstance(state, _Parcel) else state)


class _Parcel:
    """Comes out of a pickle, or a deep copy, as its contents."""

    def __init__(self, contents: dict[str, Any]) -> None:
        self.contents = contents

    def __deepcopy__(self, memo: dict[int, Any]) -> dict[str, Any]:
        return copy.deepcopy(self.contents, memo)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        shared: list[Shared] = []

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, value: Any) -> int | None:
                """Leave shared objects to the outer pickle, which writes each only once."""
                if not isinstance(value, Shared):
                    return None
                shared.append(value)
                return len(shared) - 1

        stream = io.BytesIO()
        Pickler(stream).dump(self.contents)
        return _unpacked, (stream.getvalue(), shared)


def _unpacked(parcel: bytes, shared: list[Shared]) -> dict[str, Any]:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: int) -> Shared:
            return shared[number]

    return Unpickler(io.BytesIO(parcel)).load()
