/* The Python face of what protects a frame against wrong bytes. */
#include "module.h"

#include <stdlib.h>

#include "checked.h"
#include "inner.h"

#define MAX_WIRE ((Py_ssize_t)1 << 26)

/* The bytes before the check bytes; negative if there is no room for those. */
static int64_t frame_part(int64_t size, int64_t checks) { return size - (int64_t)inner_codewords((size_t)size) * checks; }

FAST(py_inner_encode) { /* frame, checks, size */
    int64_t n[2];
    if (!integers(n, 2, args, count, 3) || !is_bytes(args[0], MAX_WIRE) ||
        !require(n[0] >= 1 && n[0] <= MAX_INNER && n[1] >= 1 && frame_part(n[1], n[0]) == PyBytes_GET_SIZE(args[0])))
        return NULL;
    PyObject *out = to_bytes(NULL, (size_t)n[1]);
    if (!out) return NULL;
    memcpy(bytes_of(out), bytes_of(args[0]), (size_t)PyBytes_GET_SIZE(args[0]));
    if (inner_encode(bytes_of(out), (size_t)n[1], (int)n[0])) return out;
    Py_DECREF(out);
    return PyErr_NoMemory();
}

FAST(py_inner_decode) { /* wire, checks */
    int64_t checks;
    if (!integers(&checks, 1, args, count, 2) || !is_bytes(args[0], PY_SSIZE_T_MAX) ||
        !require(checks >= 1 && checks <= MAX_INNER))
        return NULL;
    const uint8_t *wire = bytes_of(args[0]);
    size_t size = (size_t)PyBytes_GET_SIZE(args[0]), changed = 0;
    size_t kept = (size_t)Py_MAX(frame_part((int64_t)size, checks), 0);
    PyObject *frame = to_bytes(NULL, kept); /* not from `wire`: Python shares the objects of single bytes */
    if (!frame) return NULL;
    memcpy(bytes_of(frame), wire, kept);
    if (kept && !wire_sealed(wire, kept)) changed = inner_correct(bytes_of(frame), wire, size, (int)checks);
    PyObject *fields[] = {frame, PyLong_FromSize_t(changed)};
    return tuple_of(&PyTuple_Type, fields, 2);
}

static int is_shape(const int64_t *n) { /* symbols, rows */
    return require(n[0] >= 1 && n[0] <= MAX_SYMBOLS && n[1] >= 0 && n[1] <= MAX_SYMBOLS);
}

FAST(py_add_checks) { /* frame, symbols, rows, size */
    int64_t n[3];
    Frame frame;
    Layout layout;
    uint32_t digest;
    if (!integers(n, 3, args, count, 4) || !is_bytes(args[0], MAX_WIRE) || !is_shape(n) ||
        !require(n[2] >= 0 && n[2] <= MAX_WIRE &&
                 !wire_parse(&frame, &digest, bytes_of(args[0]), (size_t)PyBytes_GET_SIZE(args[0]), 1) &&
                 !frame.changing && checked_plan(&layout, &frame, (size_t)n[0], (size_t)n[1], (size_t)n[2])))
        return NULL;
    Block block = {0};
    if (!block_store(&block, (int)n[0], frame.label, (int)frame.kind, frame.payload, frame.payload_size))
        return PyErr_NoMemory();
    PyObject *out = to_bytes(NULL, layout.size);
    if (out) checked_write(bytes_of(out), &layout, &block, &frame);
    free(block.data);
    return out;
}

/* `room` holds the block twice, and the parity. */
static PyObject *version_1_frame(const Layout *l, const uint8_t *data, uint8_t *room) {
    size_t block_size = l->symbols * l->width;
    uint8_t *payload = room + block_size, *parity = payload + block_size, *parity_out;
    Block block = {room, l->width, l->width, block_size};
    int kind;
    checked_read(room, parity, NULL, l, data);
    long size = block_open(&block, (int)l->symbols, l->label, payload, &kind);
    if (size < 0) Py_RETURN_NONE;
    Frame frame = {.label = l->label, .tag = l->tag, .kind = (uint32_t)kind, .payload = payload,
                   .payload_size = (size_t)size, .parity_size = l->rows * l->row_width};
    PyObject *out = new_frame(&frame, 1, &parity_out);
    if (!out) return NULL;
    memcpy(parity_out, parity, frame.parity_size);
    return sealed(out, 1);
}

FAST(py_strip_checks) { /* data, symbols, rows */
    int64_t n[2];
    Layout layout;
    if (!integers(n, 2, args, count, 3) || !is_bytes(args[0], PY_SSIZE_T_MAX) || !is_shape(n)) return NULL;
    const uint8_t *data = bytes_of(args[0]);
    size_t size = (size_t)PyBytes_GET_SIZE(args[0]);
    if (!checked_parse(&layout, data, size, (size_t)n[0], (size_t)n[1], size) || !checked_fits(&layout) ||
        !wire_sealed(data, size))
        Py_RETURN_NONE;
    uint8_t *room = malloc(size + layout.symbols * layout.width);
    if (!room) return PyErr_NoMemory();
    PyObject *out = version_1_frame(&layout, data, room);
    free(room);
    return out;
}

static PyObject *zeros(size_t size) {
    PyObject *out = to_bytes(NULL, size);
    if (out) memset(bytes_of(out), 0, size);
    return out;
}

FAST(py_good_symbols) { /* data, header, symbols, rows */
    int64_t n[2];
    Layout l;
    if (!integers(n, 2, args, count, 4) || !is_bytes(args[0], PY_SSIZE_T_MAX) || !is_bytes(args[1], PY_SSIZE_T_MAX) ||
        !is_shape(n))
        return NULL;
    if (!checked_parse(&l, bytes_of(args[1]), (size_t)PyBytes_GET_SIZE(args[1]), (size_t)n[0], (size_t)n[1],
                       (size_t)PyBytes_GET_SIZE(args[0])))
        Py_RETURN_NONE;
    PyObject *fields[] = {zeros(l.symbols * l.width), zeros(l.rows * l.row_width), zeros(l.symbols + l.rows)};
    if (fields[0] && fields[1] && fields[2])
        checked_read(bytes_of(fields[0]), bytes_of(fields[1]), bytes_of(fields[2]), &l, bytes_of(args[0]));
    return tuple_of(&PyTuple_Type, fields, 3);
}

static PyMethodDef functions[] = {
    METHOD("inner_encode", py_inner_encode), METHOD("inner_decode", py_inner_decode), METHOD("add_checks", py_add_checks),
    METHOD("strip_checks", py_strip_checks), METHOD("good_symbols", py_good_symbols), {0}};

int add_damage_functions(PyObject *module) {
    inner_init();
    return PyModule_AddFunctions(module, functions);
}
