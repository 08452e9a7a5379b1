"""The C kernel. It is optional: without a compiler the package installs and runs on its NumPy reference."""

from glob import glob

from setuptools import Extension, setup

setup(
    ext_modules=[
        Extension(
            "gr_streamfec.kernel._native",
            sources=sorted(glob("gr_streamfec/kernel/c/*.c")),
            depends=sorted(glob("gr_streamfec/kernel/c/*.h")),
            extra_compile_args=["-O3", "-std=c11", "-fvisibility=hidden"],
            optional=True,
        )
    ]
)
