/* Linux: many datagrams in one system call. `datagrams.py` says what the two functions do.
 *
 * A peer is bytes: a socket address, then the in_pktinfo or in6_pktinfo to reply with, if there is one.
 * No call blocks, so the GIL is kept, and it guards the static buffers.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h> /* first, since it defines _GNU_SOURCE */

#include <errno.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

#define BATCH 32
#define LONGEST 65536

typedef union { struct sockaddr_in four; struct sockaddr_in6 six; } Address;
typedef union { size_t aligned; char bytes[96]; } Notes; /* room for a time and an in6_pktinfo */

static struct { struct iovec data; Address sender; Notes notes; } slots[BATCH];
static struct mmsghdr messages[BATCH];
static char buffers[BATCH][LONGEST];

/* -1 for a socket that is closed, on which the system call then fails. */
static int descriptor_of(PyObject *socket) {
    static PyObject *fileno;
    if (!fileno) fileno = PyUnicode_InternFromString("fileno");
    PyObject *number = fileno ? PyObject_CallMethodNoArgs(socket, fileno) : NULL;
    int descriptor = number ? (int)PyLong_AsLong(number) : -1;
    Py_XDECREF(number);
    return descriptor;
}

static void make_ready(int count) {
    for (int i = 0; i < count; i++) {
        slots[i].data = (struct iovec){buffers[i], LONGEST};
        messages[i].msg_hdr = (struct msghdr){
            .msg_name = &slots[i].sender, .msg_namelen = sizeof(Address), .msg_iov = &slots[i].data, .msg_iovlen = 1,
            .msg_control = &slots[i].notes, .msg_controllen = sizeof(Notes)};
    }
}

/* `previous` again if it is the same peer, so that its hash is not worked out anew. None for a group's datagram. */
static PyObject *peer_of(const struct msghdr *message, const struct cmsghdr *written_to, PyObject *previous) {
    char peer[sizeof(Address) + sizeof(struct in6_pktinfo)];
    size_t size = message->msg_namelen;
    memcpy(peer, message->msg_name, size);
    if (written_to && written_to->cmsg_level == IPPROTO_IPV6) {
        struct in6_pktinfo info;
        memcpy(&info, CMSG_DATA(written_to), sizeof info);
        if (IN6_IS_ADDR_MULTICAST(&info.ipi6_addr)) Py_RETURN_NONE;
        info.ipi6_ifindex = 0;
        memcpy(peer + size, &info, sizeof info);
        size += sizeof info;
    } else if (written_to) {
        struct in_pktinfo info;
        memcpy(&info, CMSG_DATA(written_to), sizeof info);
        if (info.ipi_addr.s_addr != info.ipi_spec_dst.s_addr) Py_RETURN_NONE;
        info.ipi_ifindex = 0;
        memcpy(peer + size, &info, sizeof info);
        size += sizeof info;
    }
    if (previous != Py_None && (size_t)PyBytes_GET_SIZE(previous) == size && !memcmp(PyBytes_AS_STRING(previous), peer, size))
        return Py_NewRef(previous);
    return PyBytes_FromStringAndSize(peer, size);
}

static PyObject *arrival(int index, double now, const struct timespec *wall, PyObject *previous) {
    struct msghdr *message = &messages[index].msg_hdr;
    struct cmsghdr *written_to = NULL;
    double age = 0;
    for (struct cmsghdr *note = CMSG_FIRSTHDR(message); note; note = CMSG_NXTHDR(message, note)) {
        long stamp[2]; /* the option that udp.py sets has these, whatever the size of time_t */
        if (note->cmsg_level != SOL_SOCKET) {
            written_to = note;
        } else if (note->cmsg_len == CMSG_LEN(sizeof stamp)) {
            memcpy(stamp, CMSG_DATA(note), sizeof stamp);
            age = (double)(wall->tv_sec - stamp[0]) + 1e-9 * (wall->tv_nsec - stamp[1]);
        }
    }
    PyObject *packet = PyBytes_FromStringAndSize(buffers[index], messages[index].msg_len);
    PyObject *time = packet ? PyFloat_FromDouble(age > 0 ? now - age : now) : NULL;
    PyObject *peer = time ? peer_of(message, written_to, previous) : NULL;
    PyObject *fields = peer ? PyTuple_Pack(3, packet, time, peer) : NULL;
    Py_XDECREF(packet);
    Py_XDECREF(time);
    Py_XDECREF(peer);
    return fields;
}

static PyObject *receive(PyObject *self, PyObject *socket) {
    static int busy; /* making a tuple can run the garbage collector, and so another thread */
    int udp = descriptor_of(socket);
    if (udp < 0 && PyErr_Occurred()) return NULL;
    int count = busy ? 0 : recvmmsg(udp, messages, BATCH, MSG_DONTWAIT, NULL);
    if (count <= 0) return PyList_New(0);
    busy = 1;
    struct timespec wall, now;
    clock_gettime(CLOCK_REALTIME, &wall);
    clock_gettime(CLOCK_MONOTONIC, &now);
    PyObject *arrivals = PyList_New(count), *previous = Py_None;
    for (int i = 0; arrivals && i < count; i++) {
        PyObject *each = arrival(i, now.tv_sec + 1e-9 * now.tv_nsec, &wall, previous);
        if (each) {
            PyList_SET_ITEM(arrivals, i, each);
            previous = PyTuple_GET_ITEM(each, 2);
        } else {
            Py_CLEAR(arrivals);
        }
    }
    make_ready(count);
    busy = 0;
    return arrivals;
}

/* Sets a message's address and notes from a peer. False if it is not one. */
static int aim(struct msghdr *message, Address *address, Notes *notes, PyObject *peer) {
    size_t size = PyBytes_GET_SIZE(peer);
    if (size < sizeof address->four) return 0;
    memcpy(address, PyBytes_AS_STRING(peer), size < sizeof *address ? size : sizeof *address);
    int six = address->four.sin_family == AF_INET6;
    size_t named = six ? sizeof address->six : sizeof address->four;
    size_t noted = six ? sizeof(struct in6_pktinfo) : sizeof(struct in_pktinfo);
    *message = (struct msghdr){.msg_name = address, .msg_namelen = named, .msg_iovlen = 1};
    if (size != named + noted) return size == named;
    memset(notes, 0, sizeof *notes);
    message->msg_control = notes;
    message->msg_controllen = CMSG_SPACE(noted);
    struct cmsghdr *note = CMSG_FIRSTHDR(message);
    note->cmsg_level = six ? IPPROTO_IPV6 : IPPROTO_IP;
    note->cmsg_type = six ? IPV6_PKTINFO : IP_PKTINFO;
    note->cmsg_len = CMSG_LEN(noted);
    memcpy(CMSG_DATA(note), PyBytes_AS_STRING(peer) + named, noted);
    return 1;
}

static PyObject *send_many(PyObject *self, PyObject *const *args, Py_ssize_t given) {
    struct mmsghdr batch[BATCH];
    struct iovec data[BATCH];
    struct msghdr message;
    Address address;
    Notes notes;
    if (given != 3 || !PyList_Check(args[1]) || !PyBytes_Check(args[2]) || !aim(&message, &address, &notes, args[2]))
        return PyErr_Format(PyExc_TypeError, "send takes a socket, a list of bytes and a peer");
    int udp = descriptor_of(args[0]);
    if (udp < 0 && PyErr_Occurred()) return NULL;
    int count = PyList_GET_SIZE(args[1]) < BATCH ? (int)PyList_GET_SIZE(args[1]) : BATCH;
    for (int i = 0; i < count; i++) {
        PyObject *packet = PyList_GET_ITEM(args[1], i);
        if (!PyBytes_Check(packet)) return PyErr_Format(PyExc_TypeError, "a packet must be bytes");
        data[i] = (struct iovec){PyBytes_AS_STRING(packet), PyBytes_GET_SIZE(packet)};
        batch[i].msg_hdr = message;
        batch[i].msg_hdr.msg_iov = &data[i];
    }
    int sent = sendmmsg(udp, batch, count, MSG_DONTWAIT);
    return sent < 0 ? PyErr_SetFromErrno(PyExc_OSError) : PyLong_FromLong(sent);
}

static PyMethodDef functions[] = {
    {"receive", receive, METH_O, NULL}, {"send", (PyCFunction)(void (*)(void))send_many, METH_FASTCALL, NULL}, {0}};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_batches", .m_size = -1, .m_methods = functions};

PyMODINIT_FUNC PyInit__batches(void) {
    make_ready(BATCH);
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddIntMacro(module, BATCH)) Py_CLEAR(module);
    return module;
}
