/* Pickling a History or a Solver: its blocks, which of their symbols are unknown, and its equations. */
#include "module.h"

#include <stdlib.h>

typedef struct { int32_t place, symbol, factor; } SavedTerm;

void save_equation(PyObject **equations, const Unknown *pivot) {
    const Row *row = algebra_row(pivot);
    if (!row || !*equations) return;
    SavedTerm *terms = malloc((row->high - row->low + 1) * sizeof *terms);
    if (!terms) {
        append(equations, PyErr_NoMemory());
        return;
    }
    size_t count = 0;
    terms[count++] = (SavedTerm){pivot->place, pivot->symbol, 1};
    for (int column = row->low; column < row->high; column++) {
        uint8_t factor = row->coefficients[column - row->base];
        const Unknown *unknown = algebra_column(pivot, column);
        if (factor) terms[count++] = (SavedTerm){unknown->place, unknown->symbol, factor};
    }
    append(equations, Py_BuildValue("NN", to_bytes(terms, count * sizeof *terms), to_bytes(row->value, row->size)));
    free(terms);
}

static int add_equation(Algebra *a, const Term *terms, int count, PyObject *value) {
    if (setjmp(a->out_of_memory)) return PyErr_NoMemory(), 0;
    uint8_t *sum = algebra_reduce(a, terms, count, lanes(PyBytes_GET_SIZE(value)));
    if (!sum) return 1;
    memcpy(sum, bytes_of(value), PyBytes_GET_SIZE(value));
    algebra_insert(a, terms);
    return 1;
}

int restore_equations(Algebra *a, PyObject *equations, Unknown *(*find)(void *, int, int)) {
    int good = 1;
    for (Py_ssize_t i = 0; good && i < PyList_GET_SIZE(equations); i++) {
        PyObject *saved, *value;
        if (!PyArg_Parse(PyList_GET_ITEM(equations, i), "(SS)", &saved, &value)) return 0;
        int count = (int)(PyBytes_GET_SIZE(saved) / sizeof(SavedTerm));
        Term *terms = malloc((count + 1) * sizeof *terms);
        if (!terms) return PyErr_NoMemory(), 0;
        for (int k = 0; good && k < count; k++) {
            SavedTerm term;
            memcpy(&term, bytes_of(saved) + k * sizeof term, sizeof term);
            terms[k] = (Term){find(a->context, term.place, term.symbol), (uint8_t)term.factor};
            good = terms[k].unknown != NULL;
        }
        good = require(good && count) && add_equation(a, terms, count, value);
        free(terms);
    }
    return good;
}

static Solver *solver_of(PyObject *self) { return Py_IS_TYPE(self, &SolverType) ? &((SolverObject *)self)->solver : NULL; }
static Window *window_of(PyObject *self) { return solver_of(self) ? &solver_of(self)->window : &((HistoryObject *)self)->window; }

/* The state is (blocks, head, missing, equations). A missing slot comes with a byte for each symbol: 1 if known. */
PyObject *coder_reduce(PyObject *self, PyObject *unused) {
    const Window *w = window_of(self);
    const Solver *s = solver_of(self);
    PyObject *blocks = PyList_New(0), *missing = PyList_New(0), *equations = PyList_New(0);
    for (int64_t i = 0; blocks && missing && equations && i <= w->mask; i++) {
        const Block *block = &w->blocks[i];
        append(&blocks, Py_BuildValue("nN", block->width, to_bytes(block->data, block->stride * w->symbols)));
        if (!s || !s->places[i].missing) continue;
        char known[MAX_SYMBOLS];
        for (int symbol = 0; symbol < w->symbols; symbol++) {
            known[symbol] = (char)s->places[i].unknowns[symbol].known;
            save_equation(&equations, &s->places[i].unknowns[symbol]);
        }
        append(&missing, Py_BuildValue("LN", (long long)s->places[i].slot, to_bytes(known, w->symbols)));
    }
    return Py_BuildValue("OO(NLNN)", Py_TYPE(self), ((HistoryObject *)self)->arguments, blocks,
                         (long long)(s ? s->head : 0), missing, equations);
}

static Unknown *find_unknown(void *context, int place, int symbol) {
    const Solver *s = context;
    if (place < 0 || place > s->window.mask || symbol < 0 || symbol >= s->window.symbols) return NULL;
    return s->places[place].missing && !s->places[place].unknowns[symbol].known ? &s->places[place].unknowns[symbol] : NULL;
}

static int restore_missing(Solver *s, PyObject *missing) {
    if (setjmp(s->algebra.out_of_memory)) return abandoned(s), 0;
    for (Py_ssize_t i = 0; i < PyList_GET_SIZE(missing); i++) {
        long long slot;
        PyObject *known;
        if (!PyArg_Parse(PyList_GET_ITEM(missing, i), "(LS)", &slot, &known)) return 0;
        Place *place = &s->places[slot & s->window.mask];
        if (!require(!place->missing && PyBytes_GET_SIZE(known) == s->window.symbols)) return 0;
        solver_miss(s, slot);
        for (int symbol = 0; symbol < s->window.symbols; symbol++)
            place->missing -= place->unknowns[symbol].known = bytes_of(known)[symbol] != 0;
    }
    return 1;
}

static int restore_blocks(Window *w, PyObject *blocks) {
    for (int64_t i = 0; i <= w->mask; i++) {
        Py_ssize_t width;
        PyObject *data;
        if (!PyArg_Parse(PyList_GET_ITEM(blocks, i), "(nS)", &width, &data) ||
            !require(width >= 0 && (size_t)PyBytes_GET_SIZE(data) == lanes(width) * w->symbols))
            return 0;
        if (!width) continue;
        if (!block_widen(&w->blocks[i], w->symbols, lanes(width))) return PyErr_NoMemory(), 0;
        memcpy(w->blocks[i].data, bytes_of(data), PyBytes_GET_SIZE(data));
        w->blocks[i].width = width;
    }
    return 1;
}

PyObject *coder_restore(PyObject *self, PyObject *state) {
    Solver *s = solver_of(self);
    PyObject *blocks, *missing, *equations;
    long long head;
    if (!PyArg_Parse(state, "(O!LO!O!)", &PyList_Type, &blocks, &head, &PyList_Type, &missing, &PyList_Type, &equations) ||
        !require(PyList_GET_SIZE(blocks) == window_of(self)->mask + 1) || (s && !restore_missing(s, missing)) ||
        !restore_blocks(window_of(self), blocks) || (s && !restore_equations(&s->algebra, equations, find_unknown)))
        return NULL;
    if (s) s->head = head;
    Py_RETURN_NONE;
}
