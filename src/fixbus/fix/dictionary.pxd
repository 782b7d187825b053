cimport cython
from fixbus.fix.formats cimport Format
from fixbus.fix.tag_table cimport TagTable

@cython.final
cdef class Definition:
    cdef readonly int tag, length_tag
    cdef readonly str name, type
    cdef readonly Format format
    cdef readonly dict meanings
    cdef readonly frozenset codes
    cdef readonly bytes short_codes
    cdef readonly bint is_free
    cdef public bint is_open, is_retyped
    cpdef bint allows(self, bytes value) except -1

@cython.final
cdef class Member:
    cdef readonly Definition definition
    cdef readonly int rank, section
    cdef readonly bint required
    cdef public Layout group

@cython.final
cdef class Layout:
    cdef readonly str name
    cdef readonly dict members
    cdef readonly TagTable by_tag
    cdef readonly list required
    cdef readonly int first_tag

@cython.final
cdef class Dictionary:
    cdef readonly Dictionary transport
    cdef readonly dict fields, length_tags, message_names
    cdef readonly TagTable data_tags
    cdef readonly Layout envelope
    cdef dict _components, _messages, _layouts
    cpdef Layout layout(self, str msg_type)
