"""The public interface as data, and what a later one breaks of an earlier one.

An interface maps each name to what is promised of it. A part is named after its owner, as in
`gr_streamfec.Decoder: ordered`, `streamfec send: --idle` or `streamfec_pdu_decoder: timeout`.
To record a release, check it out and run this in the tests folder:

    python -m release.interface NAME
"""

import ast
import contextlib
import functools
import importlib
import inspect
import itertools
import json
import re
import tempfile
import typing
from pathlib import Path

import click
import pmt
import yaml
from blocks.bench import Bench, payloads, through
from blocks.programs import ROOT
from gnuradio import blocks, gr, streamfec
from net import sockets

from gr_streamfec import AdaptiveDecoder, AdaptiveEncoder, Code, Decoder, Encoder, TimedDecoder, TimedEncoder
from gr_streamfec.analysis import Plan
from gr_streamfec.cli import main
from gr_streamfec.codes import verify
from gr_streamfec.link import peek
from gr_streamfec.net import Relay

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/interface.json"))
MODULES = [
    "gr_streamfec",
    *(f"gr_streamfec.{name}" for name in ("analysis", "codes", "link", "loss", "net")),
    "gnuradio.streamfec",
]
CODE_FILE = ROOT / "tests" / "samples" / "code-v1.json"
CODE = Code.load(CODE_FILE)

_PROTOCOLS = {"__enter__", "__exit__", "__iter__"}
# A block has these for GNU Radio's sake, and not for its user's.
_SCHEDULER = {"forecast", "gateway", "general_work", "set_msg_handler", "start", "stop", "work"}

# A flag's type may change, so what is recorded is which of these values it takes. Only ever add to them.
_ADDRESSES = ["udp://127.0.0.1:5555", "tcp://127.0.0.1:5555", "ipc://socket"]
_VALUES = {
    **dict.fromkeys(["--listen", "--to", "--feedback"], _ADDRESSES),
    **dict.fromkeys(["--idle", "--release", "--stats"], ("0", "2.5", "50", "1e9")),
    **dict.fromkeys(["--rate", "--min-rate"], ("0.8", "2/3")),
    **dict.fromkeys(["--deadline-ms", "--packet-rate"], ("2.5", "100")),
    **dict.fromkeys(["--mtu", "--packet-size"], ("100", "1200", "65535")),
    **dict.fromkeys(["--code", "--csv", "--output", "--plot", "--record", "--trace", "file"], ("FILE",)),
    "--compile": ["FOLDER"],
    "--family": ["auto", "vajha", "block-rs"],
    "--loss": ["none", "independent:0.05"],
    "--packets": ["1000", "1e7"],
    "--payload": ["0", "1200", "65535"],
    "--seed": ["0", "4294967296"],
    "--sweep": ["eps=0.001:0.02:5"],
    "--target-loss": ["0.001", "1e-4"],
    "--trace-column": ["2", "seq"],
    "--trace-format": ["bits", "bytes", "sequence", "csv", "ping"],
    "--trace-lost": ["0", "1"],
    "--trace-wrap": ["0", "65536"],
    "--bit-rate": ["4800", "250k", "2.5M"],
    "--latency-ms": ["5", "120", "62.5", "60000"],
    "--overhead": ["0", "0.5", "50%", "1000%"],
    "--protect": ["auto", "bursts", "scattered", "video"],
    "flowgraphs": ["loopback", "FILE"],
}
_OTHER_VALUES = ["1", "12", "255"]


def recorded(release):
    return json.loads((HERE / release / "interface.json").read_text())


def describe(comparing=False):
    """Today's interface. With `comparing`, a member counts wherever its class gets it from.

    A release is recorded without that and compared with it, so that a method may move to any base class.
    """
    with tempfile.TemporaryDirectory() as folder:
        folder = Path(folder)
        static = python(inherited=comparing), commands(main, folder), descriptions()
        return dict(itertools.chain(*static, counters(folder, comparing), metadata()))


def breaks(old, new, corrected=None):
    """A line for each thing that worked with `old` and may not with `new`.

    `corrected` maps names to the (earlier, present) defaults of those that were changed on purpose.
    """
    found = []
    for name, promised in old.items():
        if name not in new:
            found.append(f"{name} is missing")
            continue
        earlier, present = (corrected or {}).get(name, (None, None))
        if "default" in promised and promised["default"] == earlier:
            promised = {**promised, "default": present}
        found += [f"{name} {change}" for change in _changes(promised, new[name])]
    for name, entry in new.items():
        was_optional = not old[name].get("required") if name in old else name.rpartition(": ")[0] in old
        if entry.get("required") and was_optional:
            found.append(f"{name} is newly required")
    return found


def _changes(old, new):
    for key, before in old.items():
        now = new.get(key)
        if key == "required" or (key == "choices" and now is None):  # a restriction may be lifted
            continue
        if not isinstance(before, list):
            if now != before:
                yield f"had {key} {before!r}, and now has {now!r}"
        elif gone := [item for item in before if item not in (now or [])]:
            yield f"has lost {', '.join(map(repr, gone))} from its {key}"
        elif key in ("inputs", "outputs") and [item for item in now if item in before] != before:
            yield f"had its {key} in the order {before}, and now has {now}"


def _entry(**facts):
    """Leaves out what is false or empty, since only what is there is promised."""
    return {key: value for key, value in facts.items() if value not in (None, []) and value is not False}


def _spelled(value):
    """A default as text, with one spelling for 1, 1.0 and '1.0'."""
    with contextlib.suppress(ValueError, SyntaxError):
        number = ast.literal_eval(str(value))
        if type(number) in (int, float):
            return repr(int(number) if number == int(number) else number)
    return str(value)


def python(inherited):
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if callable(value):
                yield from function(path, value)
            else:
                yield path, {"items": sorted(value)} if isinstance(value, tuple | list | dict) else {}
            if inspect.isclass(value):
                yield from _members(path, value, inherited)
    # These classes have no public name, but the docs show what a caller reads from them.
    plan = typing.get_type_hints(Plan)
    yield from _members("gr_streamfec.analysis.Plan.link", plan["link"], inherited)
    yield from _members(
        "gr_streamfec.analysis.Plan.ranking[]", typing.get_args(plan["ranking"])[0], inherited
    )
    yield from _members("gr_streamfec.codes.verify()", type(verify(CODE)), inherited)
    yield from _members("gr_streamfec.link.peek()", type(peek(Encoder(CODE).encode(b"x"))), inherited)


def function(path, value, method=False):
    yield path, {"callable": True}
    try:
        parameters = list(inspect.signature(value).parameters.values())[method:]
    except (TypeError, ValueError):  # written in C, with no signature in its docstring
        return
    for position, one in enumerate(parameters):
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind)
        default = repr(one.default) if isinstance(one.default, str) else _spelled(one.default)
        entry = _entry(
            position=position if one.kind <= one.VAR_POSITIONAL else None,
            keyword=one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY),
            required=one.default is one.empty and not stars,
            default=None if one.default is one.empty else default,
        )
        yield f"{path}: {stars or one.name}", entry


def _members(path, cls, inherited):
    names = set()
    for base in cls.__mro__:
        ours = base.__module__.startswith(tuple(MODULES)) and "kernel" not in base.__module__
        if ours or inherited:
            names |= {*vars(base), *inspect.get_annotations(base)}
    names |= set(getattr(_ends().get(cls), "__dict__", ()))
    if cls.__name__ in streamfec.__all__:
        names -= _SCHEDULER
    if issubclass(cls, tuple):  # one more field would break a caller that unpacks it
        yield f"{path}[]", {"unpacks as": ", ".join(cls._fields)}
    for name in sorted(name for name in names if not name.startswith("_") or name in _PROTOCOLS):
        value = getattr(cls, name, None)
        if name in _PROTOCOLS or not callable(value):
            yield f"{path}.{name}", {}
        else:
            bound = isinstance(inspect.getattr_static(cls, name), classmethod | staticmethod)
            yield from function(f"{path}.{name}", value, method=not bound)


@functools.cache
def _ends():
    """An instance of each end of a link, for the attributes that a class alone does not show."""
    made = Encoder(CODE), Decoder(CODE), AdaptiveEncoder(4, 0.5), AdaptiveDecoder(4)
    made += TimedEncoder(1), TimedDecoder()
    return {type(one): one for one in made}


def commands(group, folder):
    (folder / "file").touch()
    paths = {"FILE": str(folder / "file"), "FOLDER": str(folder)}
    top = click.Context(group, **group.context_settings)
    yield from _command("streamfec", top, paths)
    for name in group.list_commands(top):
        yield from _command(f"streamfec {name}", click.Context(group.get_command(top, name), top), paths)


def _command(path, context, paths):
    yield path, {}
    parameters = context.command.get_params(context)
    arguments = [one for one in parameters if isinstance(one, click.Argument)]
    for one in parameters:
        # No default, an empty list of them and the marker that later versions of click have are all alike.
        given = one.default if isinstance(one.default, tuple | list) else [one.default]
        default = " ".join(_spelled(each) for each in given if isinstance(each, str | int | float))
        switch = getattr(one, "is_flag", False)
        values = [] if switch else _VALUES.get(max(one.opts, key=len), _OTHER_VALUES)
        entry = _entry(
            takes=0 if switch else max(one.nargs, 1),
            required=one.required,
            default=None if one.required else default or ("False" if switch else "None"),
            repeatable=one.multiple or one.nargs < 0,
            choices=list(getattr(one.type, "choices", [])),
            values=[value for value in values if _accepts(one, paths.get(value, value), context)],
        )
        if one in arguments:
            yield f"{path}: argument {arguments.index(one) + 1}", entry
            continue
        for flag in sorted(one.opts):
            yield f"{path}: {flag}", entry
        for flag in one.secondary_opts:
            yield f"{path}: {flag}", {"takes": 0}


def _accepts(parameter, value, context):
    try:
        parameter.type.convert(value, parameter, context)
    except click.BadParameter:
        return False
    return True


def descriptions():
    for path in sorted((ROOT / "grc").glob("*.block.yml")):
        yield from description(yaml.safe_load(path.read_text()))


def description(block):
    """Companion connects a message port by its id, and a stream port by its number among the stream ports."""
    ports = {"inputs": {}, "outputs": {}}
    for side, named in ports.items():
        numbers = itertools.count()
        for port in block.get(side, []):
            named[port["id"] if port.get("domain") == "message" else str(next(numbers))] = port
    yield block["id"], _entry(**{side: list(named) for side, named in ports.items()})
    for side, named in ports.items():
        for name, port in named.items():
            domain, required = port.get("domain", "stream"), not port.get("optional")
            entry = _entry(domain=domain, dtype=domain == "stream" and port["dtype"], required=required)
            yield f"{block['id']}: {side[:-1]} {name}", entry
    callbacks = " ".join(block.get("templates", {}).get("callbacks", []))
    for one in block.get("parameters", []):
        entry = _entry(
            required="default" not in one and "options" not in one,
            default=_spelled(one.get("default", one.get("options", [""])[0])),
            choices=[_spelled(option) for option in one.get("options", [])],
            callback=bool(re.search(rf"\{{[^{{}}]*\b{one['id']}\b", callbacks)),
        )
        yield f"{block['id']}: {one['id']}", entry


def counters(folder, comparing):
    ipc = f"ipc://{folder}"
    found = {
        "gr_streamfec.Decoder.stats": Decoder(CODE).stats,
        "gr_streamfec.AdaptiveDecoder.stats": AdaptiveDecoder(4).stats,
        "gr_streamfec.TimedEncoder.stats": TimedEncoder(1).stats,
        "gr_streamfec.TimedDecoder.stats": TimedDecoder().stats,
    }
    with Relay(f"{ipc}/a", f"{ipc}/b") as relay:
        found["gr_streamfec.net.Relay.stats"] = relay.stats
    arguments = {
        "adaptive_decoder": [4],
        "adaptive_encoder": [4, 0.5],
        "meter": ["loss_after"],
        "pdu_loss": ["none"],
        "pdu_to_slots": [100],
        "sample_clock": [1e6],
        "sync_loss": ["none", 100],
        "udp_source": ["127.0.0.1", 0],
        "zmq_loss": ["none", f"{ipc}/c", f"{ipc}/d"],
        **{name: [CODE] for name in ("pdu_decoder", "pdu_encoder", "tagged_decoder", "tagged_encoder")},
        **{name: [CODE, 100] for name in ("sync_decoder", "sync_encoder")},
    }
    for name in streamfec.__all__:
        if hasattr(make := getattr(streamfec, name), "stats"):
            try:
                block = make(*arguments.get(name, []))
            except TypeError:
                if comparing:  # a new block needs its arguments above only once it is to be recorded
                    continue
                raise
            found[f"gnuradio.streamfec.{name}.stats()"] = block.stats()
            if name == "zmq_loss":  # only a flowgraph that stops closes its sockets
                bench = Bench()
                bench.connect(block)
                with bench:
                    pass
    for command in ("channel", "receive", "send"):
        code = [] if command == "channel" else ["--code", CODE_FILE]
        found[f"streamfec {command} --json"] = _totals([command, *code], Encoder(CODE).encode(b"packet"))
    found["streamfec send --latency-ms --json"] = _totals(["send", "--latency-ms", 9000], b"packet")
    frame = TimedEncoder(9).encode(b"packet", 0)[0]
    found["streamfec receive --json, of a timed link"] = _totals(["receive", "--unordered"], frame)
    found["streamfec tunnel --json"] = _totals(["tunnel"], b"packet", to="--peer")
    for name, stats in found.items():
        yield f"counters of {name}", {"keys": sorted(stats)}


def _totals(words, packet, to="--to"):
    """What a command prints when it is stopped, after it has passed on one packet. It chooses its own port,
    since one that was free a moment ago may have been taken."""
    with sockets.commands() as run, sockets.Udp() as application:
        running = run(*words, "--listen", sockets.ANY, to, application.address)
        application.put(packet, running.listen)
        application.get()
        return running.stop()


def metadata():
    """The keys that each decoder block puts on what it delivers."""
    packets = payloads(10, 16)
    for name, encoder, decoder in [
        ("pdu_decoder", Encoder(CODE), streamfec.pdu_decoder(CODE)),
        ("adaptive_decoder", AdaptiveEncoder(4, 0.5), streamfec.adaptive_decoder(4)),
        ("timed_decoder", None, streamfec.timed_decoder()),
    ]:
        if encoder:
            tap = through([encoder.encode(packet) for packet in packets], decoder)
        else:
            tap = through(packets, streamfec.timed_encoder(9), decoder)
        yield f"metadata of gnuradio.streamfec.{name}", {"keys": sorted(tap.metadata[0])}
    for name, size, stages in [
        ("sync_decoder", 16, [streamfec.sync_encoder(CODE, 16), streamfec.sync_decoder(CODE, 16)]),
        (
            "tagged_decoder",
            1,
            [
                blocks.stream_to_tagged_stream(1, 1, 16, "packet_len"),
                streamfec.tagged_encoder(CODE),
                streamfec.tagged_decoder(CODE),
            ],
        ),
    ]:
        graph, sink = gr.top_block(), blocks.vector_sink_b(size)
        graph.connect(blocks.vector_source_b(list(b"".join(packets)), False, size), *stages, sink)
        graph.run()
        keys = {pmt.symbol_to_string(tag.key) for tag in sink.tags()}
        yield f"metadata of gnuradio.streamfec.{name}", {"keys": sorted(keys)}


@click.command(help="Record today's interface as that of the release NAME.")
@click.argument("name")
def record(name):
    path = HERE / name / "interface.json"
    if path.exists():
        raise click.ClickException(f"{name} is already recorded, and a release does not change")
    lines = [f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in describe().items()]
    path.parent.mkdir(exist_ok=True)
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record()
