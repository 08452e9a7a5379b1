/* The Python face of the soft code. Its arguments are NumPy arrays, which are changed in place. */
#include "module.h"

#include "soft.h"

#define MOST_ARRAYS 7
#define MOST_ITEMS ((Py_ssize_t)1 << 28)

typedef struct { int dimensions, item_size, written; } Shape;

static void release(Py_buffer *views, int count) {
    while (count--) PyBuffer_Release(views + count);
}

/* Takes `count` contiguous arrays of these shapes, none of them empty. If it fails, it holds none. */
static int arrays(Py_buffer *views, PyObject *const *args, const Shape *shapes, int count) {
    for (int i = 0; i < count; i++) {
        Py_buffer *view = views + i;
        if (PyObject_GetBuffer(args[i], view, PyBUF_C_CONTIGUOUS | (shapes[i].written ? PyBUF_WRITABLE : 0)))
            return release(views, i), 0;
        if (!require(view->ndim == shapes[i].dimensions && view->itemsize == shapes[i].item_size && view->len > 0 &&
                     view->len / view->itemsize <= MOST_ITEMS && (uintptr_t)view->buf % (size_t)view->itemsize == 0))
            return release(views, i + 1), 0;
    }
    return 1;
}

/* From the first two arrays. */
static int read_code(SoftCode *code, const Py_buffer *views, Py_ssize_t bits, Py_ssize_t checks, Py_ssize_t rows) {
    *code = (SoftCode){views[0].buf, views[1].buf, (size_t)views[1].shape[0] - 1, (size_t)bits, (size_t)checks};
    return require(views[0].shape[1] == 2 && code->lags <= (size_t)rows && soft_valid(code, (size_t)views[0].shape[0]));
}

static size_t row_of(int64_t frame, Py_ssize_t rows) { return (size_t)((frame % rows + rows) % rows); }

FAST(py_soft_spread) { /* taps, starts, word, parity, frame */
    static const Shape shapes[] = {{2, 4, 0}, {1, 4, 0}, {1, 1, 0}, {2, 1, 1}};
    Py_buffer v[MOST_ARRAYS];
    SoftCode code;
    int64_t frame;
    if (!integers(&frame, 1, args, count, 5) || !arrays(v, args, shapes, 4)) return NULL;
    Py_ssize_t rows = v[3].shape[0];
    int fits = read_code(&code, v, v[2].shape[0], v[3].shape[1], rows);
    if (fits) soft_spread(&code, v[2].buf, v[3].buf, (size_t)rows, row_of(frame, rows));
    release(v, 4);
    if (!fits) return NULL;
    Py_RETURN_NONE;
}

FAST(py_soft_round) { /* taps, starts, beliefs, messages, heard, known, unknown, newest */
    static const Shape shapes[] = {{2, 4, 0}, {1, 4, 0}, {2, 4, 1}, {2, 4, 1}, {2, 4, 0}, {2, 1, 0}, {1, 1, 0}};
    Py_buffer v[MOST_ARRAYS];
    SoftCode code;
    int64_t newest;
    if (!integers(&newest, 1, args, count, 8) || !arrays(v, args, shapes, 7)) return NULL;
    Py_ssize_t rows = v[2].shape[0];
    int fits = v[3].shape[1] == v[0].shape[0] && v[5].shape[1] == v[4].shape[1];
    for (int i = 3; i < 7; i++) fits &= v[i].shape[0] == rows;
    SoftWindow window = {v[2].buf, v[3].buf, v[4].buf, v[5].buf, v[6].buf, (size_t)rows};
    if (require(fits) && read_code(&code, v, v[2].shape[1], v[4].shape[1], rows) &&
        !soft_round(&code, &window, row_of(newest, rows)))
        PyErr_NoMemory();
    release(v, 7);
    if (PyErr_Occurred()) return NULL;
    Py_RETURN_NONE;
}

static PyMethodDef functions[] = {METHOD("soft_spread", py_soft_spread), METHOD("soft_round", py_soft_round), {0}};

int add_soft_functions(PyObject *module) { return PyModule_AddFunctions(module, functions); }
