"""Build the Cython core: the same kernels for each precision and each instruction set."""

import os
import platform
import sys
import tempfile
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

CORE = Path("sem_ale/_core")
GCC_LIKE = sys.platform != "win32"
X86 = platform.machine().lower() in ("x86_64", "amd64") and "arm64" not in os.getenv(
    "ARCHFLAGS", ""
)

INSTRUCTION_SETS = {"generic": []}
if GCC_LIKE and X86 and os.getenv("SEM_ALE_SIMD") != "generic":
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma"]

SINGLE = [("SINGLE_PRECISION", None)]
PORTABLE = [f"_core.{name}" for name in ("quadrature", "cpu", "dispatch", "tape", "convergence")]
PORTABLE += ["capi", "io._sampling"]

# Forced inlining is what turns a size passed as a literal into a compile-time size.
OPTIMISE = [
    "-O3",
    "-g0",
    "-fno-math-errno",
    "-fno-wrapv",
    "-ffp-contract=fast",
    "-DCYTHON_INLINE=inline __attribute__((always_inline))",
]


def extension(name, flags=(), macros=()):
    return Extension(
        f"sem_ale.{name}",
        [f"sem_ale/{name.replace('.', '/')}.pyx"],
        include_dirs=[str(CORE), np.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION"), *macros],
        depends=[str(CORE / "simd.h")],
        extra_compile_args=[*OPTIMISE, *flags] if GCC_LIKE else [],
    )


class BuildWithOpenMP(build_ext):
    """Use OpenMP where the compiler has it, unless SEM_ALE_OPENMP=0."""

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self):
        flag = "-fopenmp" if GCC_LIKE else "/openmp"
        if os.getenv("SEM_ALE_OPENMP") != "0" and self.links_with(flag):
            for module in self.extensions:
                module.extra_compile_args.append(flag)
                if GCC_LIKE:
                    module.extra_link_args.append(flag)
        super().build_extensions()

    def links_with(self, flag):
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text("#include <omp.h>\nint main(void) { return omp_get_thread_num(); }")
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=[flag])
                self.compiler.link_executable(
                    objects, "probe", folder, extra_postargs=[flag] if GCC_LIKE else []
                )
            except (CompileError, LinkError):
                return False
        return True


setup(
    ext_modules=cythonize(
        [
            extension(f"_core.{kind}_{name}", flags, macros)
            for kind, macros in (("kernels", []), ("single", SINGLE))
            for name, flags in INSTRUCTION_SETS.items()
        ]
        + [extension(name) for name in PORTABLE],
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    cmdclass={"build_ext": BuildWithOpenMP},
)
