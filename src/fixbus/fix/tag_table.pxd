cimport cython

cdef int _FREE

@cython.final
cdef class TagTable:
    cdef int[::1] _tags
    cdef list _values
    cdef Py_ssize_t _count
    @cython.locals(slot=size_t)
    cpdef object get(self, int tag)
    cpdef bint has(self, int tag) except -1
    @cython.locals(tag=int, byte=cython.uchar)
    cpdef bint is_named_in(self, bytes text) except -1
    @cython.locals(mask=size_t, slot=size_t)
    cdef inline Py_ssize_t _slot(self, int tag) except -1
