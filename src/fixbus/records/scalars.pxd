cimport cython
from fixbus.fix.buffer cimport Buffer
from fixbus.fix.values cimport (
    int64, is_ascii, read_date, read_decimal, read_int, read_text, read_time, read_timestamp,
    spell_decimal, uint8, write_date, write_time, write_timestamp,
)

@cython.final
cdef class Cursor:
    cdef readonly bytes data
    cdef public Py_ssize_t at
    @cython.locals(bits=cython.ulonglong, byte=cython.ulonglong, shift=int, half=int64)
    cdef int64 number(self) except *
    @cython.locals(length=int64)
    cdef Py_ssize_t skip_bytes(self) except -1
    @cython.locals(start=Py_ssize_t)
    cdef bytes take_bytes(self)
    @cython.locals(count=int64)
    cdef int64 block(self) except *

@cython.locals(bits=cython.ulonglong)
cpdef void put_long(Buffer out, int64 number) except *
cdef void put_bytes(Buffer out, bytes data) except *
cdef void _put_big(Buffer out, object number) except *

cdef class Kind:
    cdef void write(self, Buffer out, object value) except *
    cdef object read(self, Cursor cursor)
    cdef void skip(self, Cursor cursor) except *
    cdef void from_fix(self, Buffer out, bytes data, int start, int end) except *
    cdef void to_fix(self, Cursor cursor, Buffer out) except *

cdef class Boolean(Kind):
    cdef void write(self, Buffer out, object value) except *
    cdef object read(self, Cursor cursor)
    cdef void from_fix(self, Buffer out, bytes data, int start, int end) except *
    cdef void to_fix(self, Cursor cursor, Buffer out) except *

cdef class Timestamp(Kind):
    cdef void from_fix(self, Buffer out, bytes data, int start, int end) except *
    cdef void to_fix(self, Cursor cursor, Buffer out) except *

cdef class TimeOfDay(Kind):
    cdef void from_fix(self, Buffer out, bytes data, int start, int end) except *
    cdef void to_fix(self, Cursor cursor, Buffer out) except *

cdef class Date(Kind):
    cdef void write(self, Buffer out, object value) except *
    cdef object read(self, Cursor cursor)
    cdef void from_fix(self, Buffer out, bytes data, int start, int end) except *
    cdef void to_fix(self, Cursor cursor, Buffer out) except *

cdef class Bytes(Kind):
    cdef void write(self, Buffer out, object value) except *
    cdef object read(self, Cursor cursor)
    cdef void skip(self, Cursor cursor) except *
    cdef void from_fix(self, Buffer out, bytes data, int start, int end) except *

cdef class Text(Bytes):
    @cython.locals(text=str)
    cdef void write(self, Buffer out, object value) except *
    @cython.locals(start=Py_ssize_t)
    cdef object read(self, Cursor cursor)
    cdef void from_fix(self, Buffer out, bytes data, int start, int end) except *
    @cython.locals(start=Py_ssize_t, index=Py_ssize_t, byte=uint8)
    cdef void to_fix(self, Cursor cursor, Buffer out) except *

cdef class BigInt(Bytes):
    cdef void write(self, Buffer out, object value) except *
    cdef object read(self, Cursor cursor)

cdef class Units(BigInt):
    cdef object read(self, Cursor cursor)
    cdef void from_fix(self, Buffer out, bytes data, int start, int end) except *
    cdef void to_fix(self, Cursor cursor, Buffer out) except *

cdef class Number(Units):
    cdef void write(self, Buffer out, object value) except *
    cdef object read(self, Cursor cursor)
