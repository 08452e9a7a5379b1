"""The block descriptions, as Companion loads them and turns them into Python."""

import inspect
import os
import re
import runpy

import pmt
import pytest
import yaml
from blocks.programs import ROOT
from gnuradio import gr, streamfec

from gr_streamfec import design
from gr_streamfec.cli.gnuradio.companion import platform_settings
from gr_streamfec.codes import FAMILIES
from gr_streamfec.link.spec import TimedSpec
from gr_streamfec.loss import Link, Replay, parse_model

DESCRIPTIONS = {
    path.name.removeprefix("streamfec_").removesuffix(".block.yml"): yaml.safe_load(path.read_text())
    for path in (ROOT / "grc").glob("*.yml")
}
BLOCKS = [name for name in streamfec.__all__ if inspect.isclass(getattr(streamfec, name))]


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    from gnuradio.grc.core import Constants
    from gnuradio.grc.core.platform import Platform

    with pytest.MonkeyPatch.context() as patch:
        cache = tmp_path_factory.mktemp("cache")
        patch.setenv("GR_CACHE_PATH", str(cache))
        patch.setattr(Constants, "CACHE_FILE", str(cache / "blocks.json"), raising=False)  # before 3.10.11
        made = Platform(prefs=gr.prefs(), **platform_settings())
        needed = "options.block", "variable.block", "message.domain", "stream.domain"
        stock = [os.path.join(folder, f"{name}.yml") for folder in made.config.block_paths for name in needed]
        made.build_library([*stock, str(ROOT / "grc")])
    return made


def graph_of(platform, **blocks):
    """A flowgraph of blocks, each given as name=(id, parameters)."""
    graph = platform.make_flow_graph()
    options = {"id": "made", "generate_options": "no_gui"}
    listed = [
        {"name": name, "id": key, "parameters": {k: str(v) for k, v in parameters.items()}, "states": {}}
        for name, (key, parameters) in blocks.items()
    ]
    graph.import_data(
        {"options": {"parameters": options, "states": {}}, "blocks": listed, "metadata": {"file_format": 1}}
    )
    graph.rewrite()
    graph.validate()
    return graph


def errors(graph):
    return [message for message in graph.get_error_messages() if "not connected" not in message]


def built(platform, folder, **blocks):
    graph = graph_of(platform, **blocks)
    assert errors(graph) == []
    platform.Generator(graph, str(folder)).write()
    return runpy.run_path(str(folder / "made.py"))["made"]()


def test_every_block_has_a_description_and_is_documented():
    assert sorted(DESCRIPTIONS) == sorted([*BLOCKS, "code", "link", "loss_model"])
    page = (ROOT / "docs" / "blocks.md").read_text()
    for name, description in DESCRIPTIONS.items():
        assert description["id"] == f"streamfec_{name}"
        assert description["category"].startswith("[StreamFEC]/")
        assert description["documentation"]
        assert description["label"] in page


@pytest.mark.parametrize("name", BLOCKS)
def test_a_block_with_its_defaults_has_the_ports_and_parameters_described(name, platform, tmp_path, ipc):
    sockets = {"zmq_loss": {"listen": f"{ipc}/a", "to": f"{ipc}/b"}, "udp_source": {"port": 0}}
    parameters = sockets.get(name, {})
    blocks = {"code": ("streamfec_code", {}), "block": (f"streamfec_{name}", parameters)}
    graph = built(platform, tmp_path, **blocks)
    described, made = graph_of(platform, **blocks).get_block("block"), graph.block.to_basic_block()
    listed = {one["id"] for one in DESCRIPTIONS[name].get("parameters", [])}
    if name == "timed_encoder":
        listed = {re.sub(r"^streams$|^\w+\d$", "more_streams", each) for each in listed}
    assert listed == set(inspect.signature(getattr(streamfec, name)).parameters)
    for ports, signature in (
        (described.sinks, made.input_signature()),
        (described.sources, made.output_signature()),
    ):
        streams = [port.item_size for port in ports if port.domain == "stream"]
        assert streams == [signature.sizeof_stream_item(index) for index in range(signature.max_streams())]
        for port in ports:
            if port.domain == "message":
                key = pmt.intern(port.key)
                assert made.has_msg_port(key) or made.message_port_is_hier(key)
    if name in sockets:
        graph.start()
        graph.stop()
        graph.wait()


def test_the_code_block_offers_every_family():
    (family,) = (one for one in DESCRIPTIONS["code"]["parameters"] if one["id"] == "family")
    assert sorted(family["options"]) == sorted(FAMILIES)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_code_block_builds_each_family(family, platform, tmp_path):
    parameters = {"deadline": 6, "burst": 3, "isolated": 1, "family": family}
    assert built(platform, tmp_path, code=("streamfec_code", parameters)).code == design(6, 3, 1, family)


@pytest.mark.parametrize(
    ("field", "shift"), [({}, None), ({"shift": ""}, None), ({"shift": 9}, 9), ({"shift": '"best"'}, 11)]
)
def test_the_code_block_takes_a_shift_and_needs_none(field, shift, platform, tmp_path):
    block = ("streamfec_code", {"burst": 4, "isolated": 4, "family": "prc", **field})
    assert built(platform, tmp_path, code=block).code == design(12, 4, 4, "prc", shift=shift)


def test_the_code_block_protects_its_code_and_follows_a_variable(platform, tmp_path):
    block = ("streamfec_code", {"inner": "inner", "checked": True})
    graph = built(platform, tmp_path, inner=("variable", {"value": 8}), code=block)
    assert graph.code == design(12, 5, 2).protected(8, True)
    graph.set_inner(0)
    assert graph.code == design(12, 5, 2).protected(0, True)


def test_the_shift_follows_a_variable_of_the_same_name(platform, tmp_path):
    block = ("streamfec_code", {"family": "prc-mds", "shift": "shift"})
    graph = built(platform, tmp_path, shift=("variable", {"value": 8}), code=block)
    assert graph.code == design(12, 5, 2, "prc-mds", shift=8)
    graph.set_shift(9)
    assert graph.code == design(12, 5, 2, "prc-mds", shift=9)


def test_the_code_follows_its_variables_whatever_they_are_called(platform, tmp_path):
    graph = built(
        platform,
        tmp_path,
        burst=("variable", {"value": 3}),
        family=("variable", {"value": 0}),
        code=("streamfec_code", {"deadline": 8, "burst": "burst", "isolated": 1, "family": "ms"}),
        encoder=("streamfec_pdu_encoder", {}),
    )
    assert graph.code == design(8, 3, 1, "ms")
    graph.set_burst(4)
    assert graph.encoder.end._slots.code == design(8, 4, 1, "ms")


@pytest.mark.parametrize("name", ["timed_encoder", "timed_tagged_encoder"])
def test_a_timed_encoder_follows_its_variables_and_outlives_a_wrong_value(name, platform, tmp_path, caplog):
    values = {"overhead": '"fill"', "bit_rate": 250_000, "fade": 0.03, "scatter": None}
    variables = {each: ("variable", {"value": value}) for each, value in values.items()}
    graph = built(
        platform, tmp_path, **variables, block=(f"streamfec_{name}", {each: each for each in values})
    )
    assert graph.block._sending.spec == TimedSpec(overhead="fill", bit_rate=250_000, fade=0.03)
    graph.set_bit_rate(0)
    assert "needs a bit_rate" in caplog.text
    graph.set_overhead(0.3), graph.set_bit_rate(9600), graph.set_fade(None), graph.set_scatter(0.02)
    assert graph.block._sending.spec == TimedSpec(overhead=0.3, bit_rate=9600, scatter=0.02)


@pytest.mark.parametrize("count", [2, 16])
def test_each_stream_has_its_port_and_its_fields_and_follows_a_variable(count, platform, tmp_path):
    more = [(n / 100, n / 4, -n) for n in range(1, count)]
    fields = {
        f"{name}{n}": f"{value} * scale" if name == "overhead" else value
        for n, stream in enumerate(more, 1)
        for name, value in zip(("latency", "overhead", "priority"), stream, strict=True)
    }
    blocks = {
        "count": ("variable", {"value": count}),
        "scale": ("variable", {"value": 1}),
        "encoder": ("streamfec_timed_encoder", {"streams": "count", **fields}),
        "decoder": ("streamfec_timed_decoder", {"streams": "count"}),
    }
    graph, described = built(platform, tmp_path, **blocks), graph_of(platform, **blocks)
    assert graph.encoder.end.spec.streams == tuple(more)
    graph.set_scale(2)
    assert [each.overhead for each in graph.encoder.end.spec.streams] == [n / 2 for n in range(1, count)]
    encoder, decoder = described.get_block("encoder"), described.get_block("decoder")
    assert {
        each.key for each in encoder.params.values() if each.category == "Streams" and each.hide == "none"
    } == {"streams", *fields}
    for made, ports, name in (graph.encoder, encoder.sinks, "in"), (graph.decoder, decoder.sources, "out"):
        assert [port.key for port in ports[:count]] == [f"{name}{n}" for n in range(count)]
        assert all(made.to_basic_block().has_msg_port(pmt.intern(port.key)) for port in ports)


@pytest.mark.parametrize("name", ['it\'s a "b" \\ ${x} code', "'a' burst \"b\" loss", "two\nlines %> é"])
def test_file_names_stay_text(name, platform, tmp_path):
    code, trace, record = (tmp_path / f"{name}.{kind}" for kind in ("json", "txt", "new"))
    design(6, 2).save(code)
    trace.write_text("0010")
    graph = built(
        platform,
        tmp_path,
        burst=("variable", {"value": 3}),
        code=("streamfec_code", {"file": code, "burst": "burst"}),
        loss=("streamfec_loss_model", {"model": "trace", "trace": trace}),
        decoder=("streamfec_pdu_decoder", {"trace": record}),
    )
    graph.set_burst(4)
    assert (graph.code, graph.loss, record.exists()) == (design(6, 2), Replay([0, 0, 1, 0]), True)


@pytest.mark.parametrize(
    "spec",
    [
        "independent:0.05",
        "gilbert-elliott:0.01,0.5",
        "fritchman:3,0.01,0.5",
        "sliding-window:2,5,13",
        "ber:1e-4",
        "fading:20,5",
    ],
)
def test_the_loss_model_block_makes_each_random_model(spec, platform, tmp_path):
    loss = ("streamfec_loss_model", {"model": spec.partition(":")[0], "seed": "seed"})
    graph = built(platform, tmp_path, seed=("variable", {"value": 1}), loss=loss)
    assert graph.loss == parse_model(spec, 1)
    graph.set_seed(2)
    assert graph.loss == parse_model(spec, 2)


def test_the_loss_model_block_makes_periodic_loss_and_replays_a_trace(platform, tmp_path):
    (tmp_path / "trace").write_text("0010")
    graph = built(
        platform,
        tmp_path,
        one=("streamfec_loss_model", {"model": "periodic"}),
        two=("streamfec_loss_model", {"model": "trace", "trace": tmp_path / "trace"}),
    )
    assert (graph.one, graph.two) == (parse_model("periodic:5,50"), Replay([0, 0, 1, 0]))


def test_the_link_block_takes_a_model_block_and_follows_its_variables(platform, tmp_path):
    graph = built(
        platform,
        tmp_path,
        delay=("variable", {"value": 30}),
        link=("streamfec_link", {"outages": "model", "interval_ms": 10, "delay_ms": "delay", "mtu": 99}),
        model=("streamfec_loss_model", {"model": "periodic"}),
        channel=("streamfec_pdu_loss", {"link": "link"}),
    )
    assert graph.link == Link(outages=parse_model("periodic:5,50"), interval=0.01, delay=0.03, mtu=99)
    graph.set_delay(40)
    assert graph.channel._emulator.link.delay == 0.04


@pytest.mark.parametrize(
    ("key", "parameters", "said"),
    [
        ("code", {"burst": 13}, "burst"),
        ("code", {"inner": 129}, "inner"),
        ("code", {"family": "ms"}, "isolated"),
        ("code", {"shift": 9}, "shift is for the families prc"),
        ("code", {"file": "/no/such/code.json"}, "/no/such/code.json"),
        ("loss_model", {"alpha": 2}, "probability"),
        ("pdu_encoder", {"code": 12}, "code"),
        ("pdu_decoder", {"timeout": -1}, "timeout"),
        ("sync_encoder", {"packet_size": 0}, "packet_size"),
        ("adaptive_encoder", {"rate": 1.5}, "rate"),
        ("timed_encoder", {"overhead": '"fill"'}, "bit_rate"),
        ("timed_encoder", {"streams": 3, "latency2": 100}, "latency2"),
        ("timed_decoder", {"streams": 17}, "streams"),
        ("timed_tagged_encoder", {"scatter": 2}, "scatter"),
        ("link_source", {"size": 3}, "size"),
    ],
)
def test_a_wrong_parameter_shows_as_an_error(key, parameters, said, platform):
    graph = graph_of(platform, code=("streamfec_code", {}), block=(f"streamfec_{key}", parameters))
    assert said in " ".join(errors(graph))


@pytest.mark.parametrize(
    ("key", "fields", "said"),
    [
        ("code", {"burst": 13}, "burst"),
        ("code", {"file": "/no/code.json"}, "/no/code.json: No such file"),
        ("loss_model", {"model": "trace", "trace": "/no/trace"}, "/no/trace: No such file"),
        ("link", {"delay_ms": -1}, "delay_ms"),
    ],
)
def test_a_wrong_variable_gives_one_message_and_its_users_none(key, fields, said, platform, caplog):
    blocks = {
        name: (f"streamfec_{name}", fields if name == key else {}) for name in ("code", "loss_model", "link")
    }
    users = {name: (f"streamfec_{name}", {}) for name in ("pdu_encoder", "pdu_decoder", "sync_encoder")}
    channel = ("streamfec_pdu_loss", {"loss": "loss_model", "link": "link"})
    (message,) = errors(graph_of(platform, **blocks, **users, channel=channel))
    assert said in message.splitlines()[-1]
    assert "Traceback" not in caplog.text


def test_a_script_ends_with_one_message_and_a_running_one_keeps_its_code(platform, tmp_path, caplog):
    design(6, 2).save(path := tmp_path / "code.json")
    code = ("streamfec_code", {"burst": "burst"})
    graph = built(
        platform, tmp_path, burst=("variable", {"value": 3}), code=code, saved=(code[0], {"file": path})
    )
    graph.set_burst(13)
    assert graph.code == design(12, 3, 2)
    assert "code stays as it was" in caplog.text
    path.unlink()
    with pytest.raises(SystemExit, match=f"^Error in saved: {path}: No such file or directory$"):
        type(graph)()
