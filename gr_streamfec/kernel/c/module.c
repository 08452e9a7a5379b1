/* The Python face of the kernel: its functions, History and Solver. */
#include "module.h"

static PyTypeObject *FrameRecord, *ChangeRecord;

int integers(int64_t *out, int wanted, PyObject *const *args, Py_ssize_t count, int total) {
    if (count != total) return PyErr_Format(PyExc_TypeError, "expected %d arguments, got %zd", total, count), 0;
    for (int i = 0; i < wanted; i++) {
        out[i] = PyLong_AsLongLong(args[total - wanted + i]);
        if (out[i] == -1 && PyErr_Occurred()) return 0;
        if (out[i] < -FAR || out[i] > FAR) return PyErr_SetString(PyExc_OverflowError, "integer out of range"), 0;
    }
    return 1;
}

int require(int condition) {
    if (!condition) PyErr_SetString(PyExc_ValueError, "argument out of range");
    return condition;
}

int is_bytes(PyObject *object, Py_ssize_t most) {
    if (!PyBytes_Check(object)) return PyErr_SetString(PyExc_TypeError, "expected bytes"), 0;
    return require(PyBytes_GET_SIZE(object) <= most);
}

void append(PyObject **list, PyObject *item) {
    if (*list && (!item || PyList_Append(*list, item))) Py_CLEAR(*list);
    Py_XDECREF(item);
}

PyObject *tuple_of(PyTypeObject *type, PyObject **fields, int count) {
#if PY_VERSION_HEX >= 0x030E0000 /* a tuple now has more fields than tp_alloc sets */
    if (type != &PyTuple_Type) {
        PyObject *arguments = Py_BuildValue("(N)", tuple_of(&PyTuple_Type, fields, count));
        PyObject *made = arguments ? PyTuple_Type.tp_new(type, arguments, NULL) : NULL;
        Py_XDECREF(arguments);
        return made;
    }
#endif
    PyObject *out = type == &PyTuple_Type ? PyTuple_New(count) : type->tp_alloc(type, count);
    for (int i = 0; i < count; i++) {
        if (!fields[i]) Py_CLEAR(out);
        if (out) PyTuple_SET_ITEM(out, i, fields[i]);
        else Py_XDECREF(fields[i]);
    }
    return out;
}

PyObject *new_frame(const Frame *frame, int check, uint8_t **parity) {
    PyObject *out = to_bytes(NULL, wire_size(frame, check));
    if (out) *parity = wire_begin(frame, bytes_of(out));
    return out;
}

PyObject *sealed(PyObject *out, int check) {
    if (check) wire_seal(bytes_of(out), PyBytes_GET_SIZE(out));
    return out;
}

FAST(py_pack) { /* payload, parity, change, label, tag, kind, check */
    int64_t n[4];
    if (!integers(n, 4, args, count, 7) || !is_bytes(args[0], MAX_PAYLOAD) || !is_bytes(args[1], PY_SSIZE_T_MAX))
        return NULL;
    Frame frame = {.label = n[0] & 0x7fffffff, .tag = n[1] & 0xffff, .kind = n[2] & 3, .changing = args[2] != Py_None,
                   .payload = bytes_of(args[0]), .payload_size = PyBytes_GET_SIZE(args[0]),
                   .parity_size = PyBytes_GET_SIZE(args[1])};
    if (frame.changing) {
        PyObject *old;
        if (!PyArg_ParseTuple(args[2], "IIO", &frame.old_tag, &frame.age, &old) || !is_bytes(old, 0xffffff))
            return NULL;
        frame.old_parity = bytes_of(old);
        frame.old_parity_size = PyBytes_GET_SIZE(old);
    }
    uint8_t *parity;
    PyObject *out = new_frame(&frame, n[3] != 0, &parity);
    if (!out) return NULL;
    memcpy(parity, bytes_of(args[1]), frame.parity_size);
    return sealed(out, n[3] != 0);
}

static PyObject *change_of(const Frame *f) {
    PyObject *fields[] = {PyLong_FromLong(f->old_tag), PyLong_FromLong(f->age),
                          to_bytes(f->old_parity, f->old_parity_size)};
    return tuple_of(ChangeRecord, fields, 3);
}

FAST(py_parse) { /* frame, check */
    static const char *const reasons[] = {NULL, "short", "checksum", "version", "malformed"};
    int64_t check;
    if (!integers(&check, 1, args, count, 2) || !is_bytes(args[0], PY_SSIZE_T_MAX)) return NULL;
    Frame f;
    uint32_t digest;
    int fault = wire_parse(&f, &digest, bytes_of(args[0]), PyBytes_GET_SIZE(args[0]), check != 0);
    if (fault) return PyUnicode_FromString(reasons[fault]);
    PyObject *fields[7] = {
        to_bytes(f.payload, f.payload_size), to_bytes(f.parity, f.parity_size),
        f.changing ? change_of(&f) : Py_NewRef(Py_None),
        PyLong_FromLong(f.label), PyLong_FromLong(f.tag), PyLong_FromLong(f.kind), PyLong_FromUnsignedLong(digest)};
    return tuple_of(FrameRecord, fields, 7);
}

FAST(py_crc32c) {
    if (!integers(NULL, 0, args, count, 1) || !is_bytes(args[0], PY_SSIZE_T_MAX)) return NULL;
    return PyLong_FromUnsignedLong(crc32c(bytes_of(args[0]), PyBytes_GET_SIZE(args[0])));
}

static PyObject *py_paths(PyObject *self, PyObject *unused) {
    PyObject *names = PyList_New(0);
    for (const Path *const *each = paths; names && *each; each++)
        if ((*each)->usable()) append(&names, PyUnicode_FromString((*each)->name));
    return names;
}

static PyObject *py_select(PyObject *self, PyObject *name) {
    const char *text = PyUnicode_AsUTF8(name);
    return text && require(paths_select(text)) ? Py_NewRef(Py_None) : NULL;
}

/* History(taps, symbols, period) and Solver(taps, symbols, period, deadline) */
static PyObject *coder_new(PyTypeObject *type, PyObject *args, PyObject *keywords) {
    Py_buffer taps;
    int symbols, period, deadline = 0;
    if (!PyArg_ParseTuple(args, "y*ii|i", &taps, &symbols, &period, &deadline)) return NULL;
    size_t count = taps.len / sizeof(Tap);
    PyObject *self = NULL;
    if (require(deadline >= 0 && deadline <= MAX_LAG && (uintptr_t)taps.buf % _Alignof(Tap) == 0 &&
                taps_valid(taps.buf, count, symbols, period)) &&
        (self = type->tp_alloc(type, 0))) {
        ((HistoryObject *)self)->arguments = Py_NewRef(args);
        int ready = type == &HistoryType
                        ? window_init(&((HistoryObject *)self)->window, taps.buf, count, symbols, period, 0)
                        : solver_init(&((SolverObject *)self)->solver, taps.buf, count, symbols, period, deadline);
        if (!ready) Py_SETREF(self, PyErr_NoMemory());
    }
    PyBuffer_Release(&taps);
    return self;
}

static void coder_dealloc(PyObject *self) {
    Py_CLEAR(((HistoryObject *)self)->arguments);
    if (Py_IS_TYPE(self, &HistoryType))
        window_free(&((HistoryObject *)self)->window);
    else
        solver_free(&((SolverObject *)self)->solver);
    Py_TYPE(self)->tp_free(self);
}

/* From the arguments payload, slot, label, kind. */
static int store(Window *w, PyObject *payload, const int64_t *n) {
    if (!is_bytes(payload, MAX_PAYLOAD) || !require(n[0] >= 0)) return 0;
    if (block_store(window_block(w, n[0]), w->symbols, (uint32_t)n[1], n[2] & 3, bytes_of(payload),
                    PyBytes_GET_SIZE(payload)))
        return 1;
    return PyErr_NoMemory(), 0;
}

FAST(history_store) { /* payload, slot, label, kind */
    int64_t n[3];
    if (!integers(n, 3, args, count, 4) || !store(&((HistoryObject *)self)->window, args[0], n)) return NULL;
    Py_RETURN_NONE;
}

FAST(history_parity) { /* slot, start, end, room */
    Window *w = &((HistoryObject *)self)->window;
    int64_t n[4];
    if (!integers(n, 4, args, count, 4) || !require(n[0] >= 0 && n[3] >= 0 && n[3] < 1 << 30)) return NULL;
    Span span = {n[0], n[1], n[2], (int)(n[0] % w->period)};
    size_t width = span_width(w, &span), size = Py_MAX(span_rows(w, &span) * width, (size_t)n[3]);
    PyObject *out = to_bytes(NULL, size);
    if (out && !span_parity(w, &span, bytes_of(out), width, n[3] ? size : 0)) Py_SETREF(out, PyErr_NoMemory());
    return out;
}

PyObject *abandoned(Solver *s) {
    solver_abandon(s);
    return PyErr_NoMemory();
}

PyObject *solved_slots(Solver *s, int64_t stored) {
    PyObject *slots = PyList_New(0);
    for (size_t i = 0; slots && i < s->solved_count; i++)
        if (s->solved[2 * i] != stored) append(&slots, PyLong_FromLongLong(s->solved[2 * i]));
    s->solved_count = 0;
    return slots;
}

/* Adds the equations of arguments slot, phase, start, end. */
static PyObject *absorb(Solver *s, PyObject *parity, const int64_t *n, int64_t stored) {
    Span span = {n[0], n[2], n[3], (int)n[1]};
    solver_absorb(s, &span, bytes_of(parity), PyBytes_GET_SIZE(parity));
    return solved_slots(s, stored);
}

static int is_span(const Solver *s, PyObject *parity, const int64_t *n) {
    return is_bytes(parity, PY_SSIZE_T_MAX) && require(n[0] >= 0 && n[1] >= 0 && n[1] < s->window.period);
}

FAST(solver_py_receive) { /* payload, parity, label, kind, slot, phase, start */
    Solver *s = &((SolverObject *)self)->solver;
    int64_t n[6];
    if (!integers(n, 5, args, count, 7) || !is_bytes(args[0], MAX_PAYLOAD) || !is_span(s, args[1], n + 2)) return NULL;
    n[5] = FAR;
    if (setjmp(s->algebra.out_of_memory)) return abandoned(s);
    solver_store(s, n[2], (uint32_t)n[0], n[1] & 3, bytes_of(args[0]), PyBytes_GET_SIZE(args[0]));
    return absorb(s, args[1], n + 2, n[2]);
}

FAST(solver_py_absorb) { /* parity, slot, phase, start, end */
    Solver *s = &((SolverObject *)self)->solver;
    int64_t n[4];
    if (!integers(n, 4, args, count, 5) || !is_span(s, args[0], n)) return NULL;
    if (setjmp(s->algebra.out_of_memory)) return abandoned(s);
    return absorb(s, args[0], n, -1);
}

FAST(solver_py_salvage) { /* block, parity, good, slot, phase */
    Solver *s = &((SolverObject *)self)->solver;
    int64_t n[2];
    if (!integers(n, 2, args, count, 5) || !is_bytes(args[0], 2 * MAX_PAYLOAD) || !is_span(s, args[1], n) ||
        !is_bytes(args[2], PY_SSIZE_T_MAX))
        return NULL;
    Span span = {n[0], -FAR, FAR, (int)n[1]};
    size_t symbols = s->window.symbols, width = PyBytes_GET_SIZE(args[0]) / symbols, size = PyBytes_GET_SIZE(args[1]);
    if (!require(width && (size_t)PyBytes_GET_SIZE(args[2]) == symbols + (size ? span_rows(&s->window, &span) : 0)))
        return NULL;
    if (setjmp(s->algebra.out_of_memory)) return abandoned(s);
    solver_salvage(s, &span, bytes_of(args[0]), width, bytes_of(args[1]), size, bytes_of(args[2]));
    return solved_slots(s, -1);
}

FAST(solver_py_take) { /* slot, label */
    Solver *s = &((SolverObject *)self)->solver;
    int64_t n[2];
    if (!integers(n, 2, args, count, 2)) return NULL;
    if (!solver_knows(s, n[0])) Py_RETURN_NONE;
    const Block *block = window_block(&s->window, n[0]);
    if (!window_reserve(&s->window, s->window.symbols * block->stride)) return PyErr_NoMemory();
    int kind;
    long size = block_open(block, s->window.symbols, (uint32_t)n[1], s->window.scratch, &kind);
    if (size < 0) Py_RETURN_NONE;
    return Py_BuildValue("iN", kind, to_bytes(s->window.scratch, size));
}

FAST(solver_py_replay) { /* lost, end */
    Solver *s = &((SolverObject *)self)->solver;
    int64_t end;
    if (!integers(&end, 1, args, count, 2) || !is_bytes(args[0], PY_SSIZE_T_MAX)) return NULL;
    if (setjmp(s->algebra.out_of_memory)) return abandoned(s);
    solver_replay(s, (const int64_t *)bytes_of(args[0]), PyBytes_GET_SIZE(args[0]) / sizeof(int64_t), end);
    size_t size = s->solved_count * 2 * sizeof(int64_t);
    s->solved_count = 0;
    return to_bytes(s->solved, size);
}

FAST(solver_py_reset) {
    solver_reset(&((SolverObject *)self)->solver);
    Py_RETURN_NONE;
}

#define PICKLING {"__reduce__", coder_reduce, METH_NOARGS, NULL}, {"__setstate__", coder_restore, METH_O, NULL}

static PyMethodDef history_methods[] = {METHOD("store", history_store), METHOD("parity", history_parity), PICKLING, {0}};

static PyMethodDef solver_methods[] = {
    METHOD("receive", solver_py_receive), METHOD("absorb", solver_py_absorb), METHOD("take", solver_py_take),
    METHOD("replay", solver_py_replay),   METHOD("reset", solver_py_reset),   METHOD("salvage", solver_py_salvage),
    PICKLING, {0}};

PyTypeObject HistoryType = TYPE(History, .tp_new = coder_new, .tp_dealloc = coder_dealloc, .tp_methods = history_methods);
PyTypeObject SolverType = TYPE(Solver, .tp_new = coder_new, .tp_dealloc = coder_dealloc, .tp_methods = solver_methods);

static PyMethodDef functions[] = {
    METHOD("pack", py_pack), METHOD("parse", py_parse), METHOD("crc32c", py_crc32c),
    {"paths", py_paths, METH_NOARGS, NULL}, {"select", py_select, METH_O, NULL}, {0}};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_size = -1, .m_methods = functions};

PyTypeObject *record_type(const char *name) {
    PyObject *records = PyImport_ImportModule("gr_streamfec.kernel.records");
    PyObject *type = records ? PyObject_GetAttrString(records, name) : NULL;
    Py_XDECREF(records);
    return (PyTypeObject *)type;
}

PyMODINIT_FUNC PyInit__native(void) {
    paths_init();
    if (!(FrameRecord = record_type("Frame")) || !(ChangeRecord = record_type("Change"))) return NULL;
    PyObject *module = PyModule_Create(&definition);
    PyTypeObject *types[] = {&HistoryType, &SolverType, &WriterType, &ReaderType, &PoolType};
    for (size_t i = 0; module && i < sizeof types / sizeof *types; i++)
        if (PyModule_AddType(module, types[i])) Py_CLEAR(module);
    if (module && (add_damage_functions(module) || add_soft_functions(module) || add_timed_functions(module)))
        Py_CLEAR(module);
    return module;
}
