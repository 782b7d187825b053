cimport cython

@cython.final
cdef class Buffer:
    cdef bytearray data
    cdef public Py_ssize_t size
    cdef inline void reserve(self, Py_ssize_t count) except *
    cpdef void put(self, unsigned char byte) except *
    @cython.locals(data=bytearray, at=Py_ssize_t, index=Py_ssize_t, byte=cython.uchar)
    cpdef void copy(self, bytes source, Py_ssize_t start, Py_ssize_t end) except *
    cpdef void append(self, bytes source) except *
    @cython.locals(count=int, index=int, rest=cython.ulonglong)
    cpdef void put_digits(self, unsigned long long number, int width) except *
    cpdef bytes take(self)
