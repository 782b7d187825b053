cimport cython
from fixbus.fix.values cimport read_digits

cdef Py_ssize_t _PREAMBLE_BYTES
cdef list _TRAILERS

@cython.locals(total=cython.uint, byte=cython.uchar, index=Py_ssize_t)
cpdef int checksum(bytes data, int trailer_bytes=*) except -1

@cython.final
cdef class Framer:
    cdef public Py_ssize_t max_bytes
    cdef bytes _data
    cdef list _arrived
    cdef Py_ssize_t _at, _missing
    @cython.locals(
        data=bytes, raw=cython.p_char, whole=bytes, start=Py_ssize_t, length_at=Py_ssize_t, body=Py_ssize_t,
        end=Py_ssize_t, actual=int,
    )
    cpdef bytes next(self)
    @cython.locals(index=Py_ssize_t)
    cdef Py_ssize_t _field_end(self, Py_ssize_t start) except -2
    @cython.locals(length=cython.longlong)
    cdef Py_ssize_t _body_length(self, Py_ssize_t start, Py_ssize_t end) except -1
