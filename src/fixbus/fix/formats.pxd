from fixbus.fix.values cimport (
    plain_digits, read_date, read_decimal, read_digits, read_int, read_time, read_timestamp
)

cdef class Format:
    cdef readonly str wanted
    cpdef int check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except -1

cdef class _Char(Format):
    cpdef int check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except -1

cdef class _Boolean(Format):
    cpdef int check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except -1

cdef class _Int(Format):
    cpdef int check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except -1

cdef class _Count(Format):
    cpdef int check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except -1

cdef class _Decimal(Format):
    cpdef int check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except -1

cdef class _Timestamp(Format):
    cpdef int check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except -1

cdef class _Date(Format):
    cpdef int check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except -1

cdef class _Time(Format):
    cpdef int check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except -1

cdef class _Month(Format):
    cpdef int check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except -1
