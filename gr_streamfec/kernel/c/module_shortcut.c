/* The usual frame in one call. twin_shortcut.py says what these classes do. */
#include "module.h"

#include <structmember.h>

#define SEQ_MASK ((1 << 19) - 1)
#define MEMBER(object, name, type) {"_" #name, type, offsetof(object, name), 0, NULL}

typedef struct {
    PyObject_HEAD
    PyObject *history;
    long long slot, used, plain_until, max_payload, label_offset, tag;
    char check;
} Writer;

typedef struct { PyObject_HEAD long long received, delivered; } Tally;

typedef struct {
    PyObject_HEAD
    PyObject *solver, *digests, *missing, *held, *counters, *packet;
    long long head, next_label, tag, offset, due;
    char check, ordered, watched;
} Reader;

static int is(PyObject *object, PyTypeObject *type) { return object && PyObject_TypeCheck(object, type); }

static PyObject *writer_write(Writer *self, PyObject *payload) {
    if (!PyBytes_CheckExact(payload) || self->slot >= self->plain_until || PyBytes_GET_SIZE(payload) > self->max_payload)
        Py_RETURN_NONE;
    if (!require(is(self->history, &HistoryType) && self->slot >= 0 && self->max_payload <= MAX_PAYLOAD)) return NULL;
    Window *w = &((HistoryObject *)self->history)->window;
    Span span = {self->slot, -FAR, FAR, w->period > 1 ? (int)(self->slot % w->period) : 0};
    Frame frame = {.label = ((uint64_t)self->slot + self->label_offset) & 0x7fffffff, .tag = self->tag & 0xffff,
                   .payload = bytes_of(payload), .payload_size = PyBytes_GET_SIZE(payload)};
    if (!block_store(window_block(w, span.slot), w->symbols, frame.label, 0, frame.payload, frame.payload_size))
        return PyErr_NoMemory();
    self->used = ++self->slot;
    size_t width = span_width(w, &span);
    frame.parity_size = w->phases[span.phase].rows * width;
    uint8_t *parity;
    PyObject *out = new_frame(&frame, self->check, &parity);
    if (!out) return NULL;
    if (span_parity(w, &span, parity, width)) return sealed(out, self->check);
    Py_DECREF(out);
    return PyErr_NoMemory();
}

static int reader_ready(const Reader *self) {
    return require(is(self->digests, &PyList_Type) && PyList_GET_SIZE(self->digests) && is(self->held, &PyList_Type) &&
                   is(self->missing, &PyDict_Type) && is(self->counters, &TallyType) && is(self->packet, &PyType_Type) &&
                   PyType_HasFeature((PyTypeObject *)self->packet, Py_TPFLAGS_TUPLE_SUBCLASS) && self->head >= -1 &&
                   self->head < FAR && self->offset >= 0 && self->offset < MAX_PERIOD);
}

/* Returns 0 when out of memory. */
static int reader_solve(Solver *s, const Frame *f, int64_t slot, int offset) {
    if (setjmp(s->algebra.out_of_memory)) return 0;
    Span span = {slot, -FAR, FAR, (int)(((f->label & SEQ_MASK) + offset) % s->window.period)};
    solver_store(s, slot, f->label, 0, f->payload, f->payload_size);
    solver_absorb(s, &span, f->parity, f->parity_size);
    return 1;
}

static PyObject *reader_deliver(Reader *self, const Frame *f) {
    ((Tally *)self->counters)->delivered++;
    PyObject *fields[] = {to_bytes(f->payload, f->payload_size), PyLong_FromLongLong(self->head), Py_NewRef(Py_False),
                          PyLong_FromLong(0)};
    PyObject *packet = tuple_of((PyTypeObject *)self->packet, fields, 4), *list = packet ? PyList_New(1) : NULL;
    if (list) PyList_SET_ITEM(list, 0, packet);
    else Py_XDECREF(packet);
    return list;
}

static int reader_hold(Reader *self, const Frame *f) {
    PyObject *fields[] = {PyLong_FromLongLong(self->head), PyLong_FromLong(0), to_bytes(f->payload, f->payload_size),
                          Py_NewRef(Py_False)};
    PyObject *entry = tuple_of(&PyTuple_Type, fields, 4);
    int held = entry && !PyList_Append(self->held, entry);
    Py_XDECREF(entry);
    return held;
}

static PyObject *reader_follow(Reader *self, PyObject *frame) {
    Frame f;
    uint32_t digest;
    if (!PyBytes_CheckExact(frame) || !is(self->solver, &SolverType) ||
        !wire_expected(bytes_of(frame), PyBytes_GET_SIZE(frame), self->next_label, self->tag) ||
        wire_parse(&f, &digest, bytes_of(frame), PyBytes_GET_SIZE(frame), self->check) || f.changing)
        Py_RETURN_NONE;
    if (!reader_ready(self)) return NULL;
    Solver *s = &((SolverObject *)self->solver)->solver;
    if (!reader_solve(s, &f, self->head + 1, (int)self->offset)) return abandoned(s);
    self->head++;
    self->next_label = (f.label & SEQ_MASK) < SEQ_MASK ? (long long)f.label + 1 : -1;
    ((Tally *)self->counters)->received++;
    PyObject *number = PyLong_FromUnsignedLong(digest);
    if (!number || PyList_SetItem(self->digests, self->head & (PyList_GET_SIZE(self->digests) - 1), number)) return NULL;

    if (!s->solved_count && !self->watched && self->due > self->head) {
        if (self->ordered && PyDict_GET_SIZE(self->missing)) return reader_hold(self, &f) ? PyList_New(0) : NULL;
        if (!PyList_GET_SIZE(self->held)) return reader_deliver(self, &f);
    }
    PyObject *solved = solved_slots(s, self->head), *packets = NULL;
    if (solved && reader_hold(self, &f)) packets = PyObject_CallMethod((PyObject *)self, "_settle", "(O)", solved);
    Py_XDECREF(solved);
    return packets;
}

/* A History refers to no Python object, so a Writer cannot be part of a cycle through it. */
static void writer_dealloc(Writer *self) {
    Py_CLEAR(self->history);
    Py_TYPE(self)->tp_free(self);
}

#define READER_OBJECTS(each) \
    each(self->solver); each(self->digests); each(self->missing); each(self->held); each(self->counters); each(self->packet)

static int reader_traverse(Reader *self, visitproc visit, void *arg) {
    READER_OBJECTS(Py_VISIT);
    return 0;
}

static int reader_clear(Reader *self) {
    READER_OBJECTS(Py_CLEAR);
    return 0;
}

static void reader_dealloc(Reader *self) {
    PyObject_GC_UnTrack(self);
    reader_clear(self);
    Py_TYPE(self)->tp_free(self);
}

static PyMemberDef writer_members[] = {
    MEMBER(Writer, history, T_OBJECT_EX),     MEMBER(Writer, slot, T_LONGLONG),        MEMBER(Writer, used, T_LONGLONG),
    MEMBER(Writer, plain_until, T_LONGLONG),  MEMBER(Writer, max_payload, T_LONGLONG), MEMBER(Writer, tag, T_LONGLONG),
    MEMBER(Writer, label_offset, T_LONGLONG), MEMBER(Writer, check, T_BOOL),           {0}};

static PyMemberDef tally_members[] = {
    {"received", T_LONGLONG, offsetof(Tally, received), 0, NULL},
    {"delivered", T_LONGLONG, offsetof(Tally, delivered), 0, NULL}, {0}};

static PyMemberDef reader_members[] = {
    {"head", T_LONGLONG, offsetof(Reader, head), 0, NULL},
    {"next_label", T_LONGLONG, offsetof(Reader, next_label), 0, NULL},
    MEMBER(Reader, solver, T_OBJECT_EX), MEMBER(Reader, digests, T_OBJECT_EX),  MEMBER(Reader, missing, T_OBJECT_EX),
    MEMBER(Reader, held, T_OBJECT_EX),   MEMBER(Reader, counters, T_OBJECT_EX), MEMBER(Reader, packet, T_OBJECT_EX),
    MEMBER(Reader, tag, T_LONGLONG),     MEMBER(Reader, offset, T_LONGLONG),    MEMBER(Reader, due, T_LONGLONG),
    MEMBER(Reader, check, T_BOOL),       MEMBER(Reader, ordered, T_BOOL),       MEMBER(Reader, watched, T_BOOL), {0}};

static PyMethodDef writer_methods[] = {{"_write", (PyCFunction)writer_write, METH_O, NULL}, {0}};
static PyMethodDef reader_methods[] = {{"follow", (PyCFunction)reader_follow, METH_O, NULL}, {0}};

#define BASE_TYPE(name, flags, ...)                                                                     \
    {PyVarObject_HEAD_INIT(NULL, 0).tp_name = "gr_streamfec.kernel._native." #name,                     \
     .tp_basicsize = sizeof(name), .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE | flags,        \
     .tp_new = PyType_GenericNew, __VA_ARGS__}
PyTypeObject TallyType = BASE_TYPE(Tally, 0, .tp_members = tally_members);
PyTypeObject WriterType = BASE_TYPE(Writer, 0, .tp_members = writer_members, .tp_methods = writer_methods,
                                    .tp_dealloc = (destructor)writer_dealloc);
PyTypeObject ReaderType = BASE_TYPE(Reader, Py_TPFLAGS_HAVE_GC, .tp_members = reader_members,
                                    .tp_methods = reader_methods, .tp_dealloc = (destructor)reader_dealloc,
                                    .tp_traverse = (traverseproc)reader_traverse, .tp_clear = (inquiry)reader_clear);
