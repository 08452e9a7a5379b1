/* What the kernel's Python-facing files share. The modules in ../reference document each function. */
#ifndef STREAMFEC_MODULE_H
#define STREAMFEC_MODULE_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "solver.h"
#include "wire.h"

#define FAR ((int64_t)1 << 62)

#define FAST(name) static PyObject *name(PyObject *self, PyObject *const *args, Py_ssize_t count)
#define METHOD(name, function) {name, (PyCFunction)(void (*)(void))function, METH_FASTCALL, NULL}
#define TYPE(name, ...)                                                             \
    {PyVarObject_HEAD_INIT(NULL, 0).tp_name = "gr_streamfec.kernel._native." #name, \
     .tp_basicsize = sizeof(name##Object), .tp_flags = Py_TPFLAGS_DEFAULT, __VA_ARGS__}

/* `arguments` are those that it was made with, for pickle. */
typedef struct { PyObject_HEAD PyObject *arguments; Window window; } HistoryObject;
typedef struct { PyObject_HEAD PyObject *arguments; Solver solver; } SolverObject;

extern PyTypeObject HistoryType, SolverType, WriterType, ReaderType, PoolType;

static inline uint8_t *bytes_of(PyObject *bytes) { return (uint8_t *)PyBytes_AS_STRING(bytes); }
static inline PyObject *to_bytes(const void *data, size_t size) { return PyBytes_FromStringAndSize(data, size); }

/* Raises ValueError unless `condition` holds. */
int require(int condition);
/* Reads the last `wanted` of `total` arguments as integers. */
int integers(int64_t *out, int wanted, PyObject *const *args, Py_ssize_t count, int total);
int is_bytes(PyObject *object, Py_ssize_t most);
/* Appends `item` and releases it. If it is NULL or cannot be added, `*list` becomes NULL. */
void append(PyObject **list, PyObject *item);
/* A tuple, or an instance of a subclass, that takes over the fields. If one is NULL, so is the result. */
PyObject *tuple_of(PyTypeObject *type, PyObject **fields, int count);
/* A frame with room for its parity, which `parity` is set to. */
PyObject *new_frame(const Frame *frame, int check, uint8_t **parity);
PyObject *sealed(PyObject *frame, int check);
/* The slots just solved, all but `stored`. */
PyObject *solved_slots(Solver *solver, int64_t stored);
/* Raises MemoryError, and leaves the solver usable. */
PyObject *abandoned(Solver *solver);

/* __reduce__ and __setstate__ of History and Solver. */
PyObject *coder_reduce(PyObject *self, PyObject *unused);
PyObject *coder_restore(PyObject *self, PyObject *state);
/* Appends the equation whose pivot is `pivot`, if there is one, as (terms, value). */
void save_equation(PyObject **equations, const Unknown *pivot);
/* Adds a list of such equations. `find` gives the unknown at a place and symbol, or NULL if there is none. */
int restore_equations(Algebra *algebra, PyObject *equations, Unknown *(*find)(void *context, int place, int symbol));

/* A named tuple of records.py. */
PyTypeObject *record_type(const char *name);
/* These add the functions of module_damage.c, module_soft.c and module_timed.c, and return 0 on success. */
int add_damage_functions(PyObject *module);
int add_soft_functions(PyObject *module);
int add_timed_functions(PyObject *module);

#endif
