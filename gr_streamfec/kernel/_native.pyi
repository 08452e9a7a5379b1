from gr_streamfec.kernel.reference.checked import add_checks as add_checks
from gr_streamfec.kernel.reference.checked import good_symbols as good_symbols
from gr_streamfec.kernel.reference.checked import strip_checks as strip_checks
from gr_streamfec.kernel.reference.inner import inner_decode as inner_decode
from gr_streamfec.kernel.reference.inner import inner_encode as inner_encode
from gr_streamfec.kernel.reference.pool import Pool as Pool
from gr_streamfec.kernel.reference.soft import soft_round as soft_round
from gr_streamfec.kernel.reference.soft import soft_spread as soft_spread
from gr_streamfec.kernel.reference.solver import Solver as Solver
from gr_streamfec.kernel.reference.stream import Reader as Reader
from gr_streamfec.kernel.reference.stream import Writer as Writer
from gr_streamfec.kernel.reference.timed_wire import pack_timed as pack_timed
from gr_streamfec.kernel.reference.timed_wire import parse_timed as parse_timed
from gr_streamfec.kernel.reference.window import History as History
from gr_streamfec.kernel.reference.wire import crc32c as crc32c
from gr_streamfec.kernel.reference.wire import pack as pack
from gr_streamfec.kernel.reference.wire import parse as parse

def paths() -> list[str]: ...
def select(name: str) -> None: ...
