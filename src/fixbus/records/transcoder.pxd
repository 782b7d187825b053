cimport cython
from fixbus.fix.buffer cimport Buffer
from fixbus.fix.dictionary cimport Layout, Member
from fixbus.fix.message cimport Message
from fixbus.fix.values cimport int64, read_int
from fixbus.records.composites cimport Array, Optional, dump
from fixbus.records.scalars cimport Bytes, Cursor, Kind, Text, put_long

cdef Kind _TEXT, _BYTES
cdef frozenset _NOT_CARRIED

@cython.final
cdef class Slot:
    cdef readonly str name
    cdef readonly int tag, rank
    cdef int position
    cdef bytes label, default
    cdef Kind kind, scalar
    cdef Optional optional
    cdef bint required
    cdef Mapping entries

@cython.final
cdef class Mapping:
    cdef list slots, fix_order
    cdef dict by_tag
    cdef Slot header, extra
    cdef int[::1] places
    @cython.locals(extras=list, headers=list, position=int, index=int, slot=Slot, member=Member, tag=object)
    cpdef void to_avro(self, Buffer out, Message message, int start, int end, dict given) except *
    @cython.locals(slot=Slot, end=Py_ssize_t, unordered=bint, extra_due=bint)
    cpdef bint to_fix(self, Cursor cursor, Buffer out) except -1
    cdef bint _unnamed_to_fix(self, Slot slot, Cursor cursor, Buffer out) except -1

@cython.locals(has_entries=bint)
cdef bint _fits(Slot slot, Message message, int index) except -1
@cython.locals(start=int, end=int)
cdef void _write_slot(Buffer out, Slot slot, Message message, int index) except *
@cython.locals(count=int, first=int, index=int, tag=int, is_data=bint, kind=Kind)
cdef void _write_unnamed(Buffer out, Message message, list firsts) except *
@cython.locals(before=Py_ssize_t)
cdef void _field_to_fix(Slot slot, Cursor cursor, Buffer out) except *
@cython.locals(start=Py_ssize_t, total=int64, count=int64, _=int64, member=Slot, unordered=bint)
cdef bint _group_to_fix(Slot slot, Mapping entries, Cursor cursor, Buffer out) except -1
