"""The FIX session protocol. The caller supplies the bytes, the time and the storage."""
