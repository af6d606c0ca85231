"""What the package raises."""


class SemAleError(Exception):
    """The base of every error raised for bad input or a failed run."""


class InputError(SemAleError, ValueError):
    """An argument that cannot be right."""


class MeshError(InputError):
    """A mesh, or a mesh file, that cannot be used."""


class FileError(SemAleError):
    """A file that cannot be read or written."""


class StepError(SemAleError):
    """A step or a solve that failed. The flow keeps its last good state."""


class TangledMeshError(StepError):
    """The step would have turned an element inside out."""


class ConvergenceError(StepError):
    """A solver did not reach its tolerance."""


class DivergenceError(StepError):
    """The solution grew without bound."""


class RemeshError(StepError):
    """No valid mesh could be made of the present shape."""


class SemAleWarning(UserWarning):
    """Something that works, but probably not as meant."""


class ResolutionWarning(SemAleWarning):
    """The mesh is too coarse for the flow."""
