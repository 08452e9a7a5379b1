/* The Python face of what protects a frame against wrong bytes. */
#include "module.h"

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

static int ends_in_its_crc(const uint8_t *frame, size_t size) {
    if (size <= 4) return 0;
    const uint8_t *end = frame + size - 4;
    return crc32c(frame, size - 4) == ((uint32_t)end[0] << 24 | (uint32_t)end[1] << 16 | (uint32_t)end[2] << 8 | end[3]);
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
    if (kept && !ends_in_its_crc(wire, kept)) changed = inner_correct(bytes_of(frame), wire, size, (int)checks);
    PyObject *fields[] = {frame, PyLong_FromSize_t(changed)};
    return tuple_of(&PyTuple_Type, fields, 2);
}

static PyMethodDef functions[] = {METHOD("inner_encode", py_inner_encode), METHOD("inner_decode", py_inner_decode), {0}};

int add_damage_functions(PyObject *module) {
    inner_init();
    return PyModule_AddFunctions(module, functions);
}
