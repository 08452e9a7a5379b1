/* What the kernel's two Python-facing files share. */
#ifndef STREAMFEC_MODULE_H
#define STREAMFEC_MODULE_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "solver.h"
#include "wire.h"

#define FAR ((int64_t)1 << 62)

typedef struct { PyObject_HEAD Window window; } HistoryObject;
typedef struct { PyObject_HEAD Solver solver; } SolverObject;

extern PyTypeObject HistoryType, SolverType, WriterType, ReaderType, TallyType;

static inline uint8_t *bytes_of(PyObject *bytes) { return (uint8_t *)PyBytes_AS_STRING(bytes); }
static inline PyObject *to_bytes(const void *data, size_t size) { return PyBytes_FromStringAndSize(data, size); }

/* Raises ValueError unless `condition` holds. */
int require(int condition);
/* A tuple, or an instance of a subclass, that takes over the fields. If one is NULL, so is the result. */
PyObject *tuple_of(PyTypeObject *type, PyObject **fields, int count);
/* A frame with room for its parity, which `parity` is set to. */
PyObject *new_frame(const Frame *frame, int check, uint8_t **parity);
PyObject *sealed(PyObject *frame, int check);
/* The slots just solved, all but `stored`. */
PyObject *solved_slots(Solver *solver, int64_t stored);
/* Raises MemoryError, and leaves the solver usable. */
PyObject *abandoned(Solver *solver);

#endif
