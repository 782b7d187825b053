"""The local broker and the process supervisor."""
