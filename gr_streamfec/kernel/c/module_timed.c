/* Putting a timed frame together and taking it apart. reference/timed_wire.py states what it does. */
#include "module.h"
#include "pool.h"

#define HEADER 8
#define CRC 4
#define MAX_SECTIONS 16
#define LATENCY_CODES 448
enum { FIRST_BYTE = 0xC0, HAS_SECTIONS = 4, MORE = 0x80, PAIR = 4, NO_PACKET = 5 };

static PyTypeObject *TimedFrameRecord;

FAST(py_pack_timed) { /* payload, sections, sender, seq, stamp, kind, ask */
    int64_t n[5];
    if (!integers(n, 5, args, count, 7) || !is_bytes(args[0], MAX_PAYLOAD) || !require(PyList_Check(args[1]))) return NULL;
    Py_ssize_t sections = PyList_GET_SIZE(args[1]), size = HEADER + PyBytes_GET_SIZE(args[0]) + CRC;
    if (!require(sections <= MAX_SECTIONS)) return NULL;
    for (Py_ssize_t i = 0; i < sections; i++) {
        PyObject *section = PyList_GET_ITEM(args[1], i);
        if (!is_bytes(section, 1 << 22) || !require(PyBytes_GET_SIZE(section) > 0)) return NULL;
        size += PyBytes_GET_SIZE(section);
    }
    PyObject *out = to_bytes(NULL, size);
    if (!out) return NULL;
    uint8_t *at = bytes_of(out);
    uint32_t sender = n[0] & 0x1FFFFF;
    *at++ = (uint8_t)(FIRST_BYTE | (n[3] & 7) << 3 | (sections ? HAS_SECTIONS : 0) | (n[4] & 3));
    *at++ = (uint8_t)(sender >> 13);
    at = wire_put(at, sender << SEQ_BITS | (uint32_t)(n[1] & ((1 << SEQ_BITS) - 1)), 4);
    at = wire_put(at, (uint32_t)(n[2] & 0xFFFF), 2);
    for (Py_ssize_t i = 0; i < sections; i++) {
        PyObject *section = PyList_GET_ITEM(args[1], i);
        memcpy(at, bytes_of(section), PyBytes_GET_SIZE(section));
        if (i + 1 < sections) *at |= MORE;
        at += PyBytes_GET_SIZE(section);
    }
    memcpy(at, bytes_of(args[0]), PyBytes_GET_SIZE(args[0]));
    return sealed(out, 1);
}

FAST(py_parse_timed) { /* frame */
    if (!integers(NULL, 0, args, count, 1) || !is_bytes(args[0], PY_SSIZE_T_MAX)) return NULL;
    const uint8_t *data = bytes_of(args[0]);
    size_t size = PyBytes_GET_SIZE(args[0]);
    if (size < HEADER + CRC) return PyUnicode_FromString("short");
    if (!wire_sealed(data, size)) return PyUnicode_FromString("checksum");
    if (data[0] < FIRST_BYTE) return PyUnicode_FromString("version");

    const uint8_t *at = data + HEADER, *end = data + size - CRC;
    struct { int items; const uint8_t *body; int64_t size; } found[MAX_SECTIONS];
    int sections = 0;
    for (int more = data[0] & HAS_SECTIONS; more; sections++) {
        if (at == end || sections == MAX_SECTIONS) return PyUnicode_FromString("malformed");
        int head = *at++;
        int64_t length = varint_read(&at, end);
        if (length < 1 || length > end - at) return PyUnicode_FromString("malformed");
        found[sections].items = head & 127, found[sections].body = at, found[sections].size = length;
        at += length;
        more = head & MORE;
    }
    uint32_t kind = data[0] >> 3 & 7, label = wire_get(data + 2, 4), sender = (uint32_t)data[1] << 13 | label >> SEQ_BITS;
    if (kind > NO_PACKET || sender >> 12 >= LATENCY_CODES || end - at > MAX_PAYLOAD - (kind == PAIR ? 0 : 2))
        return PyUnicode_FromString("malformed");
    PyObject *list = PyList_New(0);
    for (int i = 0; i < sections; i++) {
        PyObject *pair[] = {PyLong_FromLong(found[i].items), to_bytes(found[i].body, (size_t)found[i].size)};
        append(&list, tuple_of(&PyTuple_Type, pair, 2));
    }
    PyObject *fields[] = {
        PyLong_FromLong(sender), PyLong_FromLong(label & ((1 << SEQ_BITS) - 1)), PyLong_FromLong(wire_get(data + 6, 2)),
        PyLong_FromLong(kind), PyLong_FromLong(data[0] & 3), to_bytes(at, end - at), list,
        PyLong_FromUnsignedLong(wire_get(end, 4))};
    return tuple_of(TimedFrameRecord, fields, 8);
}

static PyMethodDef functions[] = {METHOD("pack_timed", py_pack_timed), METHOD("parse_timed", py_parse_timed), {0}};

int add_timed_functions(PyObject *module) {
    return !(TimedFrameRecord = record_type("TimedFrame")) || PyModule_AddFunctions(module, functions);
}
