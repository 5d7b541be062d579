"""The table in which kernels note what they find: a row, a code, a sample and four numbers."""

from libc.stdlib cimport free, realloc

from lsm_core.workspace cimport out_of_memory


cdef class Findings:
    def __dealloc__(self):
        free(self.records)

    cdef int note(self, int code, double a=0, double b=0, double c=0, double d=0) except -1 nogil:
        cdef Record* record
        if self.count == self.capacity:
            record = <Record*>realloc(self.records, (2 * self.count + 16) * sizeof(Record))
            if record == NULL:
                out_of_memory()
            self.records, self.capacity = record, 2 * self.count + 16
        record = &self.records[self.count]
        record.row, record.code, record.sample = self.row, code, -1
        record.values[0], record.values[1], record.values[2], record.values[3] = a, b, c, d
        self.count += 1
        return 0

    cdef int note_at(self, int code, Py_ssize_t sample, double a=0, double b=0,
                     double c=0) except -1 nogil:
        self.note(code, a, b, c)
        self.records[self.count - 1].sample = sample
        return 0

    def to_bytes(self):
        """All records so far, in the order in which they were noted."""
        return bytearray((<char*>self.records)[:self.count * sizeof(Record)] if self.count else b"")
