-- A Wireshark dissector for gr-streamfec's frames and reports, over UDP. docs/measuring.md says how to use it.
-- On the ports in its preference, or under Decode As, every datagram is tried, even one that was cut short.
-- Keyed frames are neither decrypted nor verified. Checked symbols are not told apart: that takes the code.
-- SPDX-License-Identifier: GPL-3.0-or-later

local proto = Proto("streamfec", "gr-streamfec")
local band, bxor, rshift = bit.band, bit.bxor, bit.rshift

local SEQS, LONG, CRC, CODEWORD, MAX_INNER, MAX_COVER, MAX_SECTIONS = 0x80000, 4095, 4, 255, 128, 127, 16
local KEYED_HEADER, KEYED_TAG, BUNDLE, STREAMS, MAX_PARTS = 13, 16, 0xF8, 16, 32
local CONTENTS = {
    [0] = "packet", "first piece", "last piece", "middle piece", "packet of two symbols", "no packet",
    "fixed frame",
}
local ASKS = { [0] = "nothing", "a token for a report", "a report at once" }
local ROLES = { [0] = "one-way frame", "report", "from a tunnel's client", "from a tunnel's server" }
local PROBES = { [0] = "probe", "end", "echo of a probe", "echo of an end" }
local GREETINGS = { [0] = "hello", "challenge", "welcome", "full", "goodbye" }
local EXTENSIONS = { "report", "waited" }

local f = {}
for name, spec in pairs({
    kind = { "string", "Kind" },
    stream = { "uint8", "Stream" },
    run = { "uint16", "Run", base.HEX },
    seq = { "uint32", "Sequence number" },
    holds = { "uint8", "Holds", base.DEC, CONTENTS },
    code = { "uint16", "Code's short name", base.HEX },
    old_code = { "uint16", "Old code's short name", base.HEX },
    age = { "uint16", "Slots since the change" },
    length = { "uint32", "Payload length" },
    payload = { "bytes", "Payload" },
    parity = { "bytes", "Parity" },
    old_parity = { "bytes", "Old parity" },
    width = { "uint32", "Symbol width" },
    symbols = { "bytes", "Symbols and their checks" },
    lost = { "uint8", "Lost, slots before the newest" },
    latency = { "double", "Latency (ms)" },
    stamp = { "uint16", "Stamp" },
    ask = { "uint8", "Asks for", base.DEC, ASKS },
    repair = { "bytes", "Repair" },
    packet = { "uint16", "Packet" },
    record = { "bytes", "Data" },
    row = { "uint8", "Row" },
    covers = { "uint32", "Covers" },
    extension = { "uint8", "Extension", base.DEC, EXTENSIONS },
    waited = { "uint8", "Waited (ticks)" },
    next_seq = { "uint32", "Next sequence number" },
    settled = { "uint16", "Settled stamp" },
    tokens = { "uint8", "Tokens" },
    jitter = { "uint8", "Jitter (ticks)" },
    loss = { "double", "Loss" },
    loss_after_loss = { "double", "Loss after a loss" },
    wanted = { "uint32", "Wanted, from" },
    wanted_count = { "uint32", "Count" },
    role = { "uint8", "Role", base.DEC, ROLES },
    encrypted = { "bool", "Encrypted" },
    session = { "bytes", "Session" },
    counter = { "uint32", "Counter" },
    body = { "bytes", "Body" },
    tag = { "bytes", "Authentication tag" },
    probe = { "uint8", "Probe", base.DEC, PROBES },
    total = { "uint32", "Packets planned" },
    interval = { "float", "Interval (s)" },
    greeting = { "uint8", "Greeting", base.DEC, GREETINGS },
    crc = { "uint32", "CRC-32C", base.HEX },
    intact = { "bool", "Check is good" },
    inner = { "uint8", "Inner code's check bytes in a codeword" },
}) do
    f[name] = ProtoField[spec[1]]("streamfec." .. name, spec[2], spec[3], spec[4])
end
proto.fields = f

local damaged = ProtoExpert.new("streamfec.damaged", "Bad CRC", expert.group.CHECKSUM, expert.severity.WARN)
local malformed = ProtoExpert.new(
    "streamfec.malformed", "Too short for its fields", expert.group.MALFORMED, expert.severity.ERROR)
proto.experts = { damaged, malformed }
proto.prefs.ports = Pref.range("UDP ports", "7001-7002", "On any other, frames are found by their CRC", 65535)
proto.prefs.check = Pref.bool("Slot frames have a CRC", true, "Turn this off for a link with --no-check")

local CRC_TABLE = {}
for byte = 0, 255 do
    local state = byte
    for _ = 1, 8 do
        state = bxor(rshift(state, 1), band(state, 1) == 1 and 0x82F63B78 or 0)
    end
    CRC_TABLE[byte] = state
end

-- The length of the frame up to the end of a good CRC, and the inner code that explains the rest; or nil.
local function intact_length(tvb)
    local size = tvb:len()
    if size <= CRC or size < tvb:reported_len() then return nil end
    local data, codewords, state = tvb:raw(), math.ceil(size / CODEWORD), -1
    for at = 1, size - CRC do
        state = bxor(CRC_TABLE[band(bxor(state, data:byte(at)), 255)], rshift(state, 8))
        local rest = size - at - CRC
        if rest <= MAX_INNER * codewords and rest % codewords == 0 then
            if bxor(state, tvb(at, CRC):int(), -1) == 0 then return at + CRC, math.floor(rest / codewords) end
        end
    end
end

local function varint(tvb, at)
    local value = 0
    for index = 0, 2 do
        local byte = tvb(at + index, 1):uint()
        value = value + bit.lshift(band(byte, 127), 7 * index)
        if byte < 128 then return value, at + index + 1 end
    end
    error("a number of more than three bytes")
end

-- Bytes from `at` up to `stop`, as far as they were captured.
local function add_bytes(tree, field, tvb, at, stop)
    assert(at <= stop)
    stop = math.min(stop, tvb:len())
    if at < stop then tree:add(field, tvb(at, stop - at)) end
end

local function add_label(tree, range, seq_field)
    local run, seq = range:bitfield(1, 12), range:bitfield(13, 19)
    tree:add(f.run, range, run)
    tree:add(seq_field or f.seq, range, seq)
    return seq
end

-- Each of these adds a frame's fields, which end at `stop`, and returns words for the Info column.

local function slot_frame(tvb, tree, stop)
    local holds, length, at = tvb(0, 1):bitfield(2, 2), tvb(0, 2):bitfield(4, 12), 8
    local seq = add_label(tree, tvb(2, 4))
    tree:add(f.code, tvb(6, 2))
    if length == LONG then length, at = tvb(at, 2):uint(), at + 2 end
    local content = holds == 3 and length == 0 and "filler" or CONTENTS[holds]
    tree:add(f.holds, tvb(0, 1), holds):set_text("Holds: " .. content)
    tree:add(f.length, tvb(0, 2), length)
    local old = 0
    if tvb(2, 1):bitfield(0, 1) == 1 then
        tree:add(f.old_code, tvb(at, 2))
        tree:add(f.age, tvb(at + 2, 2))
        old, at = tvb(at + 4, 3):uint(), at + 7
    end
    add_bytes(tree, f.payload, tvb, at, at + length)
    add_bytes(tree, f.old_parity, tvb, at + length, at + length + old)
    add_bytes(tree, f.parity, tvb, at + length + old, stop)
    return string.format("seq=%d code=%04x %s len=%d", seq, tvb(6, 2):uint(), content, length)
end

local function checked_frame(tvb, tree, stop)
    local width, at = tvb(0, 2):bitfield(4, 12), 8
    local seq = add_label(tree, tvb(2, 4))
    tree:add(f.code, tvb(6, 2))
    if width == LONG then width, at = tvb(at, 3):uint(), at + 3 end
    tree:add(f.width, tvb(0, 2), width)
    add_bytes(tree, f.symbols, tvb, at, stop)
    return string.format("seq=%d code=%04x", seq, tvb(6, 2):uint())
end

local function slot_report(tvb, tree, stop)
    local seq, lost = add_label(tree, tvb(1, 4)), 0
    assert(stop <= 5 + 16)
    for back = 0, 8 * (stop - 5) - 1 do
        local range = tvb(5 + rshift(back, 3), 1)
        if band(rshift(range:uint(), back % 8), 1) == 1 then
            tree:add(f.lost, range, back)
            lost = lost + 1
        end
    end
    return string.format("seq=%d lost=%d", seq, lost)
end

local function timed_report(tvb, tree, stop)
    local next_seq = add_label(tree, tvb(1, 4), f.next_seq)
    tree:add(f.settled, tvb(5, 2))
    tree:add(f.tokens, tvb(7, 1))
    tree:add(f.jitter, tvb(8, 1))
    tree:add(f.loss, tvb(9, 1), (tvb(9, 1):uint() / 255) ^ 2)
    tree:add(f.loss_after_loss, tvb(10, 1), (tvb(10, 1):uint() / 255) ^ 2)
    local at, reached, wanted = 11, 0, 0
    while at < stop do
        local had, middle = varint(tvb, at)
        local count, after = varint(tvb, middle)
        reached, wanted = reached + had + count, wanted + count
        local range = tvb(at, after - at)
        tree:add(f.wanted, range, (next_seq - reached) % SEQS):add(f.wanted_count, range, count)
        at = after
    end
    return string.format("next=%d wanted=%d", next_seq, wanted)
end

local function repair(tvb, tree, items, seq, at, stop)
    local item = tree:add(f.repair, tvb(at, math.min(stop, tvb:len()) - at))
    item:add(f.row, tvb(at, 1))
    local step, covered = 1, 0
    at = at + 1
    for _ = 1, items do
        local value, after = varint(tvb, at)
        local repeats = rshift(value, 1) + 1
        if value % 2 == 0 then step, repeats = repeats, 1 end
        covered = covered + repeats
        assert(covered <= MAX_COVER and after <= stop)
        for _ = 1, repeats do
            seq = seq - step
            item:add(f.covers, tvb(at, after - at), seq % SEQS)
        end
        at = after
    end
    item:set_text(string.format("Repair of %d symbols, %d bytes", covered, stop - at))
end

-- `reader_of` gives a part's reader by its first byte, if the bundle may hold such a part.
local function parts(tvb, tree, stop, reader_of)
    local at, words = 1, {}
    while at < stop and tvb(at, 1):uint() > 0 do
        local head, start = varint(tvb, at)
        local stream, length = head % STREAMS, math.floor(head / STREAMS)
        assert(length > 0 and start + length <= stop and #words < MAX_PARTS)
        local part = tvb(start, math.min(length, tvb:len() - start)):tvb()
        local read, item = reader_of(part(0, 1):uint()), tree:add(f.stream, tvb(at, start - at), stream)
        words[#words + 1] = string.format("[%d] %s", stream, read(part, item, length))
        at = start + length
    end
    return table.concat(words, ", ")
end

local function reports_only(first) return first == 0x82 and timed_report end

local function extension(tvb, tree, at, stop)
    local kind, item = tvb(at, 1):uint(), tree:add(f.extension, tvb(at, 1))
    if EXTENSIONS[kind] == "report" and tvb(at + 1, 1):uint() == BUNDLE then
        parts(tvb(at + 1, stop - at - 1):tvb(), item, stop - at - 1 - CRC, reports_only)
    elseif EXTENSIONS[kind] == "report" then
        timed_report(tvb(at + 1, stop - at - 1):tvb(), item, stop - at - 1 - CRC)
    elseif EXTENSIONS[kind] == "waited" then
        item:add(f.waited, tvb(at + 1, 1))
    end
end

local function records(tvb, tree, at, stop)
    if stop - at < 2 then return end
    local number = tvb(at, 2):uint()
    at = at + 2
    while at < stop do
        local head, middle = varint(tvb, at)
        local _, start = varint(tvb, middle)
        local after = start + rshift(head, 2)
        if after > stop then return end
        local item = tree:add(f.packet, tvb(at, start - at), number % 0x10000)
        item:append_text(string.format(", %s of %d bytes", CONTENTS[head % 4], after - start))
        add_bytes(item, f.record, tvb, start, after)
        at, number = after, number + 1
    end
end

local function timed_frame(tvb, tree, stop)
    local holds, code, seq = tvb(0, 1):bitfield(2, 3), tvb(1, 2):bitfield(0, 9), tvb(3, 3):bitfield(5, 19)
    tree:add(f.holds, tvb(0, 1), holds)
    tree:add(f.ask, tvb(0, 1), tvb(0, 1):bitfield(6, 2))
    tree:add(f.latency, tvb(1, 2), (32 + code % 32) * 2 ^ rshift(code, 5) / 8)
    tree:add(f.run, tvb(2, 2), tvb(2, 2):bitfield(1, 12))
    tree:add(f.seq, tvb(3, 3), seq)
    tree:add(f.stamp, tvb(6, 2))
    local at, more, sections, repairs = 8, tvb(0, 1):bitfield(5, 1) == 1, 0, 0
    while more do
        local head = tvb(at, 1):uint()
        local size, start = varint(tvb, at + 1)
        at, more, sections = start + size, head >= 128, sections + 1
        assert(size > 0 and at <= stop and sections <= MAX_SECTIONS)
        if head % 128 > 0 then
            repair(tvb, tree, head % 128, seq, start, at)
            repairs = repairs + 1
        else
            extension(tvb, tree, start, at)
        end
    end
    if CONTENTS[holds] == "fixed frame" then  -- its symbol has a length, and padding follows
        local length, start = varint(tvb, at)
        assert(start + length <= stop)
        at, stop = start, start + length
    end
    tree:add(f.length, stop - at):set_generated()
    add_bytes(tree, f.payload, tvb, at, stop)
    if CONTENTS[holds] == "fixed frame" then records(tvb, tree, at, stop) end
    return string.format("seq=%d %s len=%d repairs=%d", seq, CONTENTS[holds] or "reserved", stop - at, repairs)
end

local function bundle(tvb, tree, stop)
    return parts(tvb, tree, stop, function(first)
        return first >= 0xC0 and first < BUNDLE and timed_frame or reports_only(first)
    end)
end

local function probe(tvb, tree)
    tree:add(f.probe, tvb(1, 1))
    tree:add(f.run, tvb(2, 2))
    tree:add(f.seq, tvb(4, 4))
    tree:add(f.total, tvb(8, 4))
    tree:add(f.interval, tvb(12, 4))
    return string.format("%s seq=%d", PROBES[tvb(1, 1):uint()] or "reserved", tvb(4, 4):uint())
end

local function greeting(tvb, tree)
    local kind = tvb(0, 1):bitfield(5, 3)
    tree:add(f.greeting, tvb(0, 1), kind)
    return GREETINGS[kind] or "reserved"
end

local KINDS = {
    { 0x40, 0x7F, "slot frame", slot_frame },
    { 0x81, 0x81, "slot report", slot_report },
    { 0x82, 0x82, "timed report", timed_report },
    { 0x83, 0x83, "probe", probe },
    { 0x90, 0x9F, "slot frame with checked symbols", checked_frame },
    { 0xB0, 0xB7, "tunnel greeting", greeting },
    { BUNDLE, BUNDLE, "bundle", bundle },
    { 0xC0, 0xFF, "timed frame", timed_frame },
}

local function kind_of(tvb)
    local first = tvb:len() > 0 and tvb(0, 1):uint() or 0
    for _, kind in ipairs(KINDS) do
        if kind[1] <= first and first <= kind[2] then return kind[3], kind[4] end
    end
end

local function plain(tvb, tree)
    local name, read = kind_of(tvb)
    local whole = tvb:len() == tvb:reported_len()
    local length, inner = intact_length(tvb)
    local has_crc = length or read ~= slot_frame or proto.prefs.check
    local stop = (length or tvb:reported_len()) - (has_crc and CRC or 0)
    tree:add(f.kind, tvb(0, 1), name)
    local sound, words = pcall(read, tvb, tree, stop)
    if not sound then
        words = whole and "[malformed]" or "[cut short]"
        if whole then tree:add_proto_expert_info(malformed) end
    end
    if has_crc and whole and stop > 0 then
        tree:add(f.crc, tvb(stop, CRC))
        tree:add(f.intact, length ~= nil):set_generated()
        if not length then
            tree:add_proto_expert_info(damaged)
            words = words .. " [bad CRC]"
        elseif inner > 0 then
            tree:add(f.inner, tvb(length), inner)
        end
    end
    return name .. " " .. words
end

local function is_keyed(tvb)
    return tvb:len() >= KEYED_HEADER and tvb:reported_len() >= KEYED_HEADER + KEYED_TAG
        and tvb(0, 1):bitfield(0, 5) == 0x14
end

-- The frame inside one that is only authenticated, if all of it was captured.
local function clear_body(tvb)
    local size = tvb:reported_len() - KEYED_HEADER - KEYED_TAG
    if tvb(0, 1):bitfield(7, 1) == 0 or size == 0 or tvb:len() < tvb:reported_len() then return nil end
    local body = tvb(KEYED_HEADER, size):tvb()
    return kind_of(body) and body
end

local function keyed(tvb, tree)
    local role, stop = tvb(0, 1):bitfield(5, 2), tvb:reported_len() - KEYED_TAG
    local name = ROLES[role] == "report" and "keyed report" or "keyed frame"
    tree:add(f.kind, tvb(0, 1), name)
    tree:add(f.role, tvb(0, 1), role)
    tree:add(f.encrypted, tvb(0, 1), tvb(0, 1):bitfield(7, 1) == 0)
    tree:add(f.session, tvb(1, 8))
    tree:add(f.counter, tvb(9, 4))
    local words, body = string.format("%s counter=%d", name, tvb(9, 4):uint()), clear_body(tvb)
    if body then
        words = words .. ": " .. plain(body, tree:add(body(), "Inside"))
    else
        add_bytes(tree, f.body, tvb, KEYED_HEADER, stop)
    end
    add_bytes(tree, f.tag, tvb, stop, stop + KEYED_TAG)
    return words
end

local function dissect(tvb, pinfo, root)
    local read = is_keyed(tvb) and keyed or kind_of(tvb) and plain
    if not read then return 0 end
    pinfo.cols.protocol = "StreamFEC"
    pinfo.cols.info = read(tvb, root:add(proto, tvb()))
    return tvb:len()
end
proto.dissector = dissect

-- A keyed frame has no check that shows. It is known by a young counter, or by a session that repeats.
local last_counters = {}  -- by session
function proto.init() last_counters = {} end

local function is_ours(tvb)
    if not is_keyed(tvb) then return kind_of(tvb) and intact_length(tvb) end
    local session, counter, body = tvb:raw(0, 9), tvb(9, 4):uint(), clear_body(tvb)
    local last = last_counters[session]
    local follows = last and counter ~= last and math.abs(counter - last) < 256
    last_counters[session] = counter
    return counter < 16 or follows or (body and intact_length(body))
end

proto:register_heuristic("udp", function(tvb, pinfo, root)
    if not is_ours(tvb) then return false end
    pinfo.conversation = proto  -- so that the flow's damaged frames are shown too
    return dissect(tvb, pinfo, root) > 0
end)

local udp, ports = DissectorTable.get("udp.port"), nil
local function claim_ports()
    if ports then udp:remove(ports, proto) end
    ports = proto.prefs.ports ~= "" and proto.prefs.ports or nil
    if ports then udp:add(ports, proto) end
end
proto.prefs_changed = claim_ports
claim_ports()
udp:add_for_decode_as(proto)
