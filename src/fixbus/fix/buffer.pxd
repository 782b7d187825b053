cimport cython

cdef Py_ssize_t _LONG_RUN

@cython.final
cdef class Buffer:
    cdef bytearray data
    cdef public Py_ssize_t size
    @cython.locals(at=Py_ssize_t)
    cdef inline Py_ssize_t claim(self, Py_ssize_t count) except -1
    @cython.locals(at=size_t)
    cpdef inline int put(self, unsigned char byte) except -1
    @cython.locals(data=bytearray, at=size_t, index=Py_ssize_t)
    cdef int put_zeros(self, Py_ssize_t count) except -1
    @cython.locals(bits=cython.ulonglong, data=bytearray, at=size_t)
    cdef int put_long(self, long long number) except -1
    @cython.locals(data=bytearray, at=size_t, index=Py_ssize_t, byte=cython.uchar)
    cpdef int copy(self, bytes source, Py_ssize_t start, Py_ssize_t end) except -1
    @cython.locals(data=bytearray, at=size_t, index=Py_ssize_t, byte=cython.uchar)
    cdef int copy_value(self, bytes source, Py_ssize_t start, Py_ssize_t end) except -1
    @cython.locals(data=bytearray, at=size_t, index=int)
    cdef int put_big_endian(self, long long bits, int count) except -1
    @cython.locals(data=bytearray, at=size_t, index=Py_ssize_t, byte=cython.uchar, bits=cython.uchar)
    cdef bint copy_short_ascii(self, bytes source, Py_ssize_t start, Py_ssize_t end) except -1
    @cython.locals(data=bytearray, source=bytearray, at=size_t, index=Py_ssize_t)
    cdef int splice(self, Buffer other, Py_ssize_t start, Py_ssize_t end) except -1
    cpdef int append(self, bytes source) except -1
    @cython.locals(data=bytearray, at=size_t, count=Py_ssize_t, digit=cython.uchar, bound=cython.ulonglong)
    cpdef int put_digits(self, unsigned long long number, int width) except -1
    @cython.locals(raw=cython.p_char)
    cpdef bytes take(self)
    cdef int _grow(self) except -1
