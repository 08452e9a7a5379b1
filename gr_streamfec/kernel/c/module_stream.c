/* Writer and Reader: one run's slots at each end, and the usual frame in one call. */
#include "module.h"

#include <structmember.h>

#define LENGTHS 512
#define DIGESTS 8192

/* Borrows a contiguous buffer, but not a subclass of bytes. Returns 0, with no error set, for anything else. */
static inline int borrow(PyObject *object, Py_buffer *view) {
    if (PyBytes_Check(object)) {
        view->obj = NULL, view->buf = bytes_of(object), view->len = PyBytes_GET_SIZE(object);
        return PyBytes_CheckExact(object);
    }
    return !PyObject_GetBuffer(object, view, PyBUF_SIMPLE) || (PyErr_Clear(), 0);
}

static inline void give_back(Py_buffer *view) {
    if (view->obj) PyBuffer_Release(view);
}

/* Both types start so. `coder` is a History, a Solver or NULL; none of those can refer back to its user. */
#define STREAM_HEAD PyObject_HEAD PyObject *arguments, *coder; long long name, number; int run, check;
typedef struct { STREAM_HEAD } StreamObject;

/* For a Writer, `name` is the code's short name and `number` the longest payload. */
typedef struct {
    STREAM_HEAD
    int frame_size;
    struct { long long slot, used, counted; int32_t lengths[LENGTHS]; } state; /* twice the length, plus `splittable` */
} WriterObject;

/* For a Reader, `name` is the tag and `number` the offset. */
typedef struct {
    STREAM_HEAD
    PyTypeObject *packet; /* owned through `arguments` */
    struct { long long head; int64_t digests[DIGESTS]; } state; /* each plus 1, so that they start as -1 */
} ReaderObject;

static PyObject *stream_new(PyTypeObject *type, PyObject *args, PyObject *keywords) {
    StreamObject *self = (StreamObject *)type->tp_alloc(type, 0);
    if (!self) return NULL;
    self->arguments = Py_NewRef(args);
    WriterObject *writer = (WriterObject *)self;
    ReaderObject *reader = (ReaderObject *)self;
    int good = type == &WriterType
                   ? PyArg_ParseTuple(args, "ipi", &self->run, &self->check, &writer->frame_size)
                   : PyArg_ParseTuple(args, "ipO!", &self->run, &self->check, &PyType_Type, &reader->packet) &&
                         require(PyType_HasFeature(reader->packet, Py_TPFLAGS_TUPLE_SUBCLASS));
    if (!good || !require(self->run >= 0 && self->run < 1 << 12)) Py_CLEAR(self);
    else if (type == &ReaderType) reader->state.head = -1;
    return (PyObject *)self;
}

static void stream_dealloc(PyObject *self) {
    Py_CLEAR(((StreamObject *)self)->arguments);
    Py_CLEAR(((StreamObject *)self)->coder);
    Py_TYPE(self)->tp_free(self);
}

FAST(stream_expect) { /* coder, name, number */
    StreamObject *stream = (StreamObject *)self;
    int64_t n[2];
    if (!integers(n, 2, args, count, 3) ||
        !require(args[0] == Py_None || (Py_IS_TYPE(args[0], Py_IS_TYPE(self, &WriterType) ? &HistoryType : &SolverType) &&
                                        n[0] >= 0 && n[0] <= 0xffff && n[1] >= 0 && n[1] <= MAX_PAYLOAD)))
        return NULL;
    Py_XSETREF(stream->coder, args[0] == Py_None ? NULL : Py_NewRef(args[0]));
    stream->name = n[0], stream->number = n[1];
    Py_RETURN_NONE;
}

static void *state_of(PyObject *self, Py_ssize_t *size) {
    int writer = Py_IS_TYPE(self, &WriterType);
    *size = writer ? sizeof ((WriterObject *)self)->state : sizeof ((ReaderObject *)self)->state;
    return writer ? (void *)&((WriterObject *)self)->state : (void *)&((ReaderObject *)self)->state;
}

static PyObject *stream_reduce(PyObject *self, PyObject *unused) {
    StreamObject *stream = (StreamObject *)self;
    Py_ssize_t size;
    void *state = state_of(self, &size);
    return Py_BuildValue("OO(OLLN)", Py_TYPE(self), stream->arguments, stream->coder ? stream->coder : Py_None,
                         stream->name, stream->number, to_bytes(state, size));
}

static PyObject *stream_restore(PyObject *self, PyObject *saved) {
    PyObject *expected[3], *data;
    Py_ssize_t size;
    void *state = state_of(self, &size);
    if (!PyArg_Parse(saved, "(OOOS)", expected, expected + 1, expected + 2, &data) || !require(PyBytes_GET_SIZE(data) == size))
        return NULL;
    memcpy(state, bytes_of(data), size);
    return stream_expect(self, expected, 3);
}

static inline void advance(WriterObject *w, int64_t length, int splittable, int used) {
    w->state.lengths[w->state.counted++ & (LENGTHS - 1)] = (int32_t)(length & MAX_PAYLOAD) << 1 | splittable;
    w->state.slot++;
    if (used) w->state.used = w->state.slot;
}

static inline PyObject *write_frame(WriterObject *self, const uint8_t *payload, size_t size, int splittable) {
    int64_t slot = self->state.slot;
    if (!require(slot >= 0 && slot < FAR)) return NULL;
    Window *w = &((HistoryObject *)self->coder)->window;
    Span span = {slot, -FAR, FAR, w->period > 1 ? (int)(slot % w->period) : 0};
    uint32_t seq = wire_seq(slot), offset = slot > seq ? (uint32_t)((slot - seq) % w->period) : 0;
    Frame frame = {.label = self->run << SEQ_BITS | seq, .tag = (self->name + offset) & 0xffff, .payload = payload,
                   .payload_size = size};
    if (!block_store(window_block(w, slot), w->symbols, frame.label, 0, payload, size)) return PyErr_NoMemory();
    advance(self, size, splittable, 1);
    size_t width = span_width(w, &span), bare = wire_size(&frame, self->check), room = 0;
    frame.parity_size = w->phases[span.phase].rows * width;
    if (self->frame_size > 0 && (size_t)self->frame_size > bare + frame.parity_size)
        frame.parity_size = room = self->frame_size - bare;
    uint8_t *parity;
    PyObject *out = new_frame(&frame, self->check, &parity);
    if (!out) return NULL;
    if (span_parity(w, &span, parity, width, room)) return sealed(out, self->check);
    Py_DECREF(out);
    return PyErr_NoMemory();
}

FAST(writer_write) { /* payload, splittable */
    WriterObject *w = (WriterObject *)self;
    Py_buffer view;
    if (!require(count == 2)) return NULL;
    if (!w->coder || !borrow(args[0], &view)) Py_RETURN_NONE;
    PyObject *out = view.len <= w->number ? write_frame(w, view.buf, view.len, args[1] == Py_True) : Py_NewRef(Py_None);
    give_back(&view);
    return out;
}

FAST(writer_advance) { /* length, splittable, used */
    int64_t n[3];
    if (!integers(n, 3, args, count, 3)) return NULL;
    advance((WriterObject *)self, n[0], n[1] != 0, n[2] != 0);
    Py_RETURN_NONE;
}

FAST(writer_recent) { /* count */
    WriterObject *w = (WriterObject *)self;
    int64_t wanted;
    if (!integers(&wanted, 1, args, count, 1)) return NULL;
    PyObject *recent = PyList_New(0);
    for (int64_t back = 1; recent && back <= wanted && back <= LENGTHS && back <= w->state.counted; back++) {
        int32_t entry = w->state.lengths[(w->state.counted - back) & (LENGTHS - 1)];
        append(&recent, Py_BuildValue("iO", entry >> 1, entry & 1 ? Py_True : Py_False));
    }
    return recent;
}

/* Returns 0 when out of memory. */
static int solve(Solver *s, const Frame *f, int64_t slot, int offset) {
    if (setjmp(s->algebra.out_of_memory)) return 0;
    int period = s->window.period;
    Span span = {slot, -FAR, FAR, period > 1 ? (int)((wire_seq(slot) + offset) % period) : 0};
    s->solved_count = 0;
    solver_store(s, slot, f->label, 0, f->payload, f->payload_size);
    solver_absorb(s, &span, f->parity, f->parity_size);
    return 1;
}

static inline PyObject *read_frame(ReaderObject *self, const uint8_t *data, size_t size) {
    Frame f;
    uint32_t digest;
    if (!require(self->state.head >= -1 && self->state.head < FAR)) return NULL;
    int64_t slot = self->state.head + 1;
    if (!wire_expected(data, size, self->run << SEQ_BITS | wire_seq(slot), self->name) ||
        wire_parse(&f, &digest, data, size, self->check))
        Py_RETURN_NONE;
    Solver *s = &((SolverObject *)self->coder)->solver;
    if (!solve(s, &f, slot, (int)self->number)) return abandoned(s);
    self->state.head = slot;
    self->state.digests[slot & (DIGESTS - 1)] = (int64_t)digest + 1;
    PyObject *fields[] = {to_bytes(f.payload, f.payload_size), PyLong_FromLongLong(slot), Py_NewRef(Py_False),
                          PyLong_FromLong(0)};
    return tuple_of(self->packet, fields, 4);
}

static PyObject *reader_follow(PyObject *self, PyObject *frame) {
    Py_buffer view;
    if (!((ReaderObject *)self)->coder || !borrow(frame, &view)) Py_RETURN_NONE;
    PyObject *packet = read_frame((ReaderObject *)self, view.buf, view.len);
    give_back(&view);
    return packet;
}

static PyObject *reader_solved(PyObject *self, PyObject *unused) {
    ReaderObject *reader = (ReaderObject *)self;
    Solver *s = reader->coder ? &((SolverObject *)reader->coder)->solver : NULL;
    return s && s->solved_count ? solved_slots(s, reader->state.head) : Py_NewRef(Py_None);
}

FAST(reader_digest) { /* slot */
    int64_t slot;
    if (!integers(&slot, 1, args, count, 1)) return NULL;
    return PyLong_FromLongLong(((ReaderObject *)self)->state.digests[slot & (DIGESTS - 1)] - 1);
}

FAST(reader_record) { /* start, end, digest */
    int64_t n[3];
    if (!integers(n, 3, args, count, 3)) return NULL;
    for (int64_t slot = Py_MAX(n[0], n[1] - DIGESTS); slot < n[1]; slot++)
        ((ReaderObject *)self)->state.digests[slot & (DIGESTS - 1)] = n[2] + 1;
    Py_RETURN_NONE;
}

#define STREAM_METHODS \
    METHOD("expect", stream_expect), {"__reduce__", stream_reduce, METH_NOARGS, NULL}, {"__setstate__", stream_restore, METH_O, NULL}

static PyMethodDef writer_methods[] = {
    METHOD("write", writer_write), METHOD("advance", writer_advance), METHOD("recent", writer_recent), STREAM_METHODS, {0}};
static PyMethodDef reader_methods[] = {
    {"follow", reader_follow, METH_O, NULL}, {"solved", reader_solved, METH_NOARGS, NULL},
    METHOD("digest", reader_digest), METHOD("record", reader_record), STREAM_METHODS, {0}};

static PyMemberDef writer_members[] = {{"slot", T_LONGLONG, offsetof(WriterObject, state.slot), 0, NULL},
                                       {"used", T_LONGLONG, offsetof(WriterObject, state.used), READONLY, NULL}, {0}};
static PyMemberDef reader_members[] = {{"head", T_LONGLONG, offsetof(ReaderObject, state.head), 0, NULL}, {0}};

PyTypeObject WriterType = TYPE(Writer, .tp_new = stream_new, .tp_dealloc = stream_dealloc, .tp_methods = writer_methods,
                               .tp_members = writer_members);
PyTypeObject ReaderType = TYPE(Reader, .tp_new = stream_new, .tp_dealloc = stream_dealloc, .tp_methods = reader_methods,
                               .tp_members = reader_members);
