"""Compiled kernels of lsmemory.

They fill buffers that the caller provides and release the GIL. Their signatures are
internal and may change in any release: program against ``lsmemory``.
"""
