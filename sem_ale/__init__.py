from .basis import gauss_legendre, gauss_lobatto
from .errors import *
from .mesh import Mesh
from .operators import Laplacian
from .flow import *
