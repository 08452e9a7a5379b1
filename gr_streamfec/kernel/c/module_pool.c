/* The Python face of Pool. */
#include "module.h"
#include "pool.h"

#include <stdlib.h>

typedef struct { PyObject_HEAD Pool pool; } PoolObject;

static Pool *pool_of(PyObject *self) { return &((PoolObject *)self)->pool; }

static PyObject *pool_new(PyTypeObject *type, PyObject *args, PyObject *keywords) { /* run, floor */
    int run;
    long long floor;
    if (!PyArg_ParseTuple(args, "iL", &run, &floor) || !require(run >= 0 && run < 4096 && floor >= 0 && floor < FAR))
        return NULL;
    PyObject *self = type->tp_alloc(type, 0);
    if (self) *pool_of(self) = (Pool){.run = run, .floor = floor, .end = floor, .limit = MAX_EQUATION_BYTES};
    return self;
}

static void pool_dealloc(PyObject *self) {
    pool_free(pool_of(self));
    Py_TYPE(self)->tp_free(self);
}

/* Its equations may be half made, so they are left behind, and it starts empty. */
static PyObject *exhausted(Pool *p) {
    *p = (Pool){.run = p->run, .floor = p->floor, .end = p->floor, .limit = p->limit};
    return PyErr_NoMemory();
}

static PyObject *solved_numbers(Pool *p) {
    if (!p->solved_count) Py_RETURN_NONE;
    PyObject *numbers = PyList_New(0);
    for (size_t i = 0; i < p->solved_count; i++) append(&numbers, PyLong_FromLongLong(p->solved[i]));
    p->solved_count = 0;
    if (numbers && PyList_Sort(numbers)) Py_CLEAR(numbers);
    return numbers;
}

FAST(py_store) { /* data, stamp, number, kind */
    static uint8_t stamped[MAX_PAYLOAD]; /* the interpreter's lock is held while it is in use */
    int64_t n[3];
    if (!integers(n, 3, args, count, 4) || !is_bytes(args[0], MAX_PAYLOAD - 2)) return NULL;
    size_t size = PyBytes_GET_SIZE(args[0]);
    memcpy(stamped, bytes_of(args[0]), size);
    wire_put(stamped + size, (uint32_t)(n[0] & 0xFFFF), 2);
    if (setjmp(pool_of(self)->algebra.out_of_memory)) return exhausted(pool_of(self));
    if (n[1] >= pool_of(self)->floor) pool_store(pool_of(self), n[1], n[2] & 3, stamped, size + 2);
    return solved_numbers(pool_of(self));
}

FAST(py_absorb) { /* body, items, seq */
    int64_t n[2];
    if (!integers(n, 2, args, count, 3) || !is_bytes(args[0], PY_SSIZE_T_MAX) || !require(n[0] > 0 && n[0] < 128))
        return NULL;
    if (setjmp(pool_of(self)->algebra.out_of_memory)) return exhausted(pool_of(self));
    pool_absorb(pool_of(self), bytes_of(args[0]), PyBytes_GET_SIZE(args[0]), (int)n[0], n[1]);
    return solved_numbers(pool_of(self));
}

FAST(py_drop) { /* start, end */
    int64_t n[2];
    if (!integers(n, 2, args, count, 2)) return NULL;
    if (setjmp(pool_of(self)->algebra.out_of_memory)) return exhausted(pool_of(self));
    pool_drop(pool_of(self), n[0], n[1]);
    Py_RETURN_NONE;
}

FAST(py_trim) { /* floor */
    int64_t floor;
    if (!integers(&floor, 1, args, count, 1)) return NULL;
    if (setjmp(pool_of(self)->algebra.out_of_memory)) return exhausted(pool_of(self));
    pool_trim(pool_of(self), floor);
    Py_RETURN_NONE;
}

FAST(py_share) { /* sharers */
    Pool *p = pool_of(self);
    int64_t sharers;
    if (!integers(&sharers, 1, args, count, 1) || !require(sharers > 0)) return NULL;
    p->limit = MAX_EQUATION_BYTES / (size_t)sharers;
    return PyBool_FromLong(sharers == 1 || p->unknowns * p->widest <= p->limit);
}

FAST(py_take) { /* number */
    int64_t number;
    if (!integers(&number, 1, args, count, 1)) return NULL;
    const Symbol *symbol = pool_known(pool_of(self), number);
    if (!symbol) Py_RETURN_NONE;
    uint8_t *data = malloc(symbol->block.stride + 1);
    if (!data) return PyErr_NoMemory();
    int kind;
    long size = block_open(&symbol->block, 1, pool_label(pool_of(self), number), data, &kind);
    PyObject *found = size < 0 ? Py_NewRef(Py_None) : Py_BuildValue("iN", kind, to_bytes(data, size));
    free(data);
    return found;
}

FAST(py_repair) { /* numbers, seq, row, room */
    const Pool *p = pool_of(self);
    int64_t n[3];
    if (!integers(n, 3, args, count, 4) || !require(PyList_Check(args[0]) && PyList_GET_SIZE(args[0]) <= MAX_COVER))
        return NULL;
    Symbol *symbols[MAX_COVER], **cover = symbols;
    int size = 0, row = n[1] & 127;
    size_t width = 0;
    for (Py_ssize_t i = 0; i < PyList_GET_SIZE(args[0]); i++) {
        int64_t number, newer = size ? cover[size - 1]->number : n[0];
        PyObject *item = PyList_GET_ITEM(args[0], i);
        if (!require(PyLong_CheckExact(item)) || !integers(&number, 1, &item, 1, 1) || !require(number < newer)) return NULL;
        if (n[0] - POOL_SPAN <= number && (cover[size] = pool_known(p, number)))
            width = Py_MAX(width, cover[size]->block.width), size++;
    }
    uint8_t head[1 + MAX_ITEM_BYTES], items[MAX_COVER * MAX_ITEM_BYTES];
    for (; size; cover++, size--) {
        int item_count;
        size_t item_bytes = cover_write(items, &item_count, cover, size, n[0]), body = 1 + item_bytes + width;
        size_t head_bytes = 1 + varint_write(head + 1, body);
        if ((int64_t)(head_bytes + body) > n[2]) continue;
        head[0] = (uint8_t)item_count;
        uint8_t *section = calloc(head_bytes + body + LANE, 1);
        if (!section) return PyErr_NoMemory();
        memcpy(section, head, head_bytes);
        section[head_bytes] = (uint8_t)row;
        memcpy(section + head_bytes + 1, items, item_bytes);
        cover_sum(section + head_bytes + 1 + item_bytes, lanes(width), cover, size, row);
        PyObject *out = to_bytes(section, head_bytes + body);
        free(section);
        return out;
    }
    return to_bytes("", 0);
}

/* The state is (widest, symbols, equations). A symbol is its place above the floor, and its block or None. */
static PyObject *pool_reduce(PyObject *self, PyObject *unused) {
    Pool *p = pool_of(self);
    PyObject *symbols = PyList_New(0), *equations = PyList_New(0);
    for (int64_t number = p->floor; number < p->end; number++) {
        Symbol *s = pool_find(p, number);
        if (!s) continue;
        s->unknown.place = (int)(number - p->floor);
        PyObject *block = s->unknown.known ? to_bytes(s->block.data, s->block.width) : Py_NewRef(Py_None);
        append(&symbols, Py_BuildValue("iN", s->unknown.place, block));
    }
    for (int64_t number = p->floor; number < p->end; number++)
        if (pool_find(p, number)) save_equation(&equations, &pool_find(p, number)->unknown);
    return Py_BuildValue("O(iL)(nnNN)", Py_TYPE(self), (int)p->run, (long long)p->floor, (Py_ssize_t)p->widest,
                         (Py_ssize_t)p->limit, symbols, equations);
}

static Unknown *find_unknown(void *context, int place, int unused) {
    Symbol *symbol = pool_find(context, ((Pool *)context)->floor + place);
    return symbol && !symbol->unknown.known ? &symbol->unknown : NULL;
}

static int restore_symbol(Pool *p, PyObject *saved) {
    int place;
    PyObject *block;
    if (!PyArg_Parse(saved, "(iO)", &place, &block) || !require(place >= 0 && place < POOL_SPAN)) return 0;
    if (block != Py_None && !is_bytes(block, MAX_PAYLOAD + TRAILER)) return 0;
    if (setjmp(p->algebra.out_of_memory)) return exhausted(p), 0;
    Symbol *symbol = pool_name(p, p->floor + place);
    if (block != Py_None) pool_fill(p, symbol, bytes_of(block), PyBytes_GET_SIZE(block));
    return 1;
}

static PyObject *pool_restore(PyObject *self, PyObject *state) {
    Pool *p = pool_of(self);
    PyObject *symbols, *equations;
    Py_ssize_t widest, limit;
    if (!PyArg_Parse(state, "(nnO!O!)", &widest, &limit, &PyList_Type, &symbols, &PyList_Type, &equations)) return NULL;
    for (Py_ssize_t i = 0; i < PyList_GET_SIZE(symbols); i++)
        if (!restore_symbol(p, PyList_GET_ITEM(symbols, i))) return NULL;
    p->widest = widest;
    p->limit = limit;
    return restore_equations(&p->algebra, equations, find_unknown) ? Py_NewRef(Py_None) : NULL;
}

static PyMethodDef pool_methods[] = {
    METHOD("store", py_store), METHOD("absorb", py_absorb), METHOD("drop", py_drop),     METHOD("trim", py_trim),
    METHOD("take", py_take),   METHOD("repair", py_repair), METHOD("share", py_share),
    {"__reduce__", pool_reduce, METH_NOARGS, NULL}, {"__setstate__", pool_restore, METH_O, NULL}, {0}};

PyTypeObject PoolType = TYPE(Pool, .tp_new = pool_new, .tp_dealloc = pool_dealloc, .tp_methods = pool_methods);
