from fixbus.fix.values cimport (
    plain_digits, read_date, read_decimal, read_digits, read_int, read_time, read_timestamp
)

cdef class Format:
    cdef readonly str wanted
    cpdef void check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except *

cdef class _Char(Format):
    cpdef void check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except *

cdef class _Boolean(Format):
    cpdef void check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except *

cdef class _Int(Format):
    cpdef void check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except *

cdef class _Count(Format):
    cpdef void check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except *

cdef class _Decimal(Format):
    cpdef void check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except *

cdef class _Timestamp(Format):
    cpdef void check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except *

cdef class _Date(Format):
    cpdef void check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except *

cdef class _Time(Format):
    cpdef void check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except *

cdef class _Month(Format):
    cpdef void check(self, bytes data, Py_ssize_t start, Py_ssize_t end, bint strict) except *
