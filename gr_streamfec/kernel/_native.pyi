from gr_streamfec.kernel.twin_shortcut import Reader as Reader
from gr_streamfec.kernel.twin_shortcut import Tally as Tally
from gr_streamfec.kernel.twin_shortcut import Writer as Writer
from gr_streamfec.kernel.twin_solver import Solver as Solver
from gr_streamfec.kernel.twin_window import History as History
from gr_streamfec.kernel.twin_wire import crc32c as crc32c
from gr_streamfec.kernel.twin_wire import pack as pack
from gr_streamfec.kernel.twin_wire import parse as parse

def paths() -> list[str]: ...
def select(name: str) -> None: ...
