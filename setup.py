"""What depends on the system: the dependencies, and the C kernel with its compiler's flags."""

import platform
import sys
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

DEPENDENCIES = [
    "numpy>=1.21",
    "pyzmq>=22",
    "click>=8.1",
    "rich>=13",
    "dpkt>=1.9.8",
    "python-dateutil>=2.8.1",
    "pyserial>=3.4",
    "tomli>=1.2; python_version < '3.11'",
]

# galois needs llvmlite, which has wheels for these machines only. Without it, fewer codes can be designed.
GALOIS_MACHINES = ("x86_64", "AMD64", "aarch64", "arm64")
if sys.maxsize > 1 << 32:  # 32-bit Raspberry Pi OS calls itself aarch64, after its kernel
    MACHINES = " or ".join(f"platform_machine == '{each}'" for each in GALOIS_MACHINES)
    DEPENDENCIES += [
        f"galois>=0.4; {MACHINES}",
        f"numba!=0.58.0; {MACHINES}",  # it installs beside NumPy 1.21, and then refuses to import
        "numba<0.63; sys_platform == 'darwin' and platform_machine == 'x86_64'",  # the last with wheels there
    ]

# Before 42, cryptography takes several times as long for a frame. Without a wheel, the system's will do.
has_wheels = sys.maxsize > 1 << 32 and platform.machine() in GALOIS_MACHINES
DEPENDENCIES.append("cryptography>=42" if has_wheels else "cryptography>=3.4")


class BuildKernel(build_ext):
    def build_extension(self, extension: Extension) -> None:
        msvc = self.compiler.compiler_type == "msvc"
        extension.extra_compile_args = (
            ["/O2", "/std:c11"] if msvc else ["-O3", "-std=c11", "-fvisibility=hidden"]
        )
        super().build_extension(extension)


setup(
    install_requires=DEPENDENCIES,
    cmdclass={"build_ext": BuildKernel},
    ext_modules=[
        Extension(
            "gr_streamfec.kernel._native",
            sources=sorted(glob("gr_streamfec/kernel/c/*.c")),
            depends=sorted(glob("gr_streamfec/kernel/c/*.h")),
            optional=True,  # without a compiler, the package runs on its NumPy reference
        ),
        *[Extension("gr_streamfec.net._batches", ["gr_streamfec/net/_batches.c"], optional=True)]
        * (sys.platform == "linux"),
    ],
)
