cimport cython
from libc.stdint cimport int64_t
from fixbus.fix.buffer cimport Buffer

ctypedef int64_t int64  # with "long long", Cython misspells the exception value in its C
ctypedef unsigned char uint8

cdef list _POWERS
cdef int64 _DAY_NANOS, _MOST_BEFORE_A_DIGIT

@cython.locals(number=int64, index=Py_ssize_t, byte=uint8)
cpdef int64 read_digits(bytes data, Py_ssize_t start, Py_ssize_t end) except? -1
cpdef int64 read_int(bytes data, Py_ssize_t start, Py_ssize_t end) except? -1
@cython.locals(digits=Py_ssize_t, points=int, index=Py_ssize_t, byte=uint8)
cpdef Py_ssize_t plain_digits(bytes data, Py_ssize_t start, Py_ssize_t end) except -1
@cython.locals(mantissa=int64, places=Py_ssize_t, index=Py_ssize_t, byte=uint8)
cpdef object read_decimal(bytes data, Py_ssize_t start, Py_ssize_t end)
@cython.locals(digits=str, fraction=str, whole=str, point=Py_ssize_t)
cpdef str spell_decimal(object units)
cdef int64 _days_before(int64 year, int64 month) except? -1
@cython.locals(digits=int64, year=int64, month=int64, day=int64, days=int64)
cpdef int64 read_date(bytes data, Py_ssize_t start, Py_ssize_t end) except? -1
@cython.locals(hour=int64, minute=int64, second=int64, picos=int64, _=Py_ssize_t)
cpdef int64 read_time(bytes data, Py_ssize_t start, Py_ssize_t end) except? -1
@cython.locals(days=int64, nanos=int64)
cpdef int64 read_timestamp(bytes data, Py_ssize_t start, Py_ssize_t end) except? -1
@cython.locals(year=int64, month=int64)
cpdef int write_date(Buffer out, int64 days) except -1
@cython.locals(seconds=int64, fraction=int64, width=int)
cpdef int write_time(Buffer out, int64 nanos, int digits) except -1
cpdef int write_timestamp(Buffer out, int64 nanos, int digits) except -1
@cython.locals(bits=uint8, byte=uint8, index=Py_ssize_t)
cpdef bint is_ascii(bytes data, Py_ssize_t start, Py_ssize_t end) except -1
cpdef str read_text(bytes value)
