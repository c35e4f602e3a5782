# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Parse rows of blank-separated numbers, as simulation programs write them."""

from libc.math cimport isfinite, pow
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memchr, memcmp

import numpy as np

cdef enum:
    MAX_LABELS = 1024
    EXACT_POWERS = 23

cpdef enum Fault:
    NONE
    NOT_A_NUMBER
    TOO_FEW_CELLS
    TOO_MANY_CELLS
    TOO_FEW_ROWS
    TOO_MANY_ROWS
    TOO_MANY_LABELS

ctypedef const unsigned char* Text

cdef double TENS[EXACT_POWERS]
TENS[:] = [float(10 ** power) for power in range(<object>EXACT_POWERS)]


cdef inline bint is_digit(unsigned char c) noexcept nogil:
    return <unsigned char>(c - 48) < 10


cdef inline Text after_blanks(Text at) noexcept nogil:
    while at[0] <= 32 and at[0] != 10:
        at += 1
    return at


cdef inline Text after_number(Text at, double* value) noexcept nogil:
    """NULL if the cell is no finite number. Up to 15 digits are rounded exactly."""
    cdef bint negative = at[0] == 45, downwards
    cdef uint64_t digits = 0, full = 100000000000000000
    cdef long long scale = 0, exponent = 0
    at += negative or at[0] == 43
    if not (is_digit(at[0]) or (at[0] == 46 and is_digit(at[1]))):
        return NULL
    while is_digit(at[0]):
        if digits < full:
            digits = 10 * digits + (at[0] - 48)
        else:
            scale += 1
        at += 1
    if at[0] == 46:
        at += 1
        while is_digit(at[0]):
            if digits < full:
                digits = 10 * digits + (at[0] - 48)
                scale -= 1
            at += 1
    if at[0] > 32:
        if (at[0] | 32) != 101 and (at[0] | 32) != 100:  # e or d, in either case
            return NULL
        downwards = at[1] == 45
        at += 1 + (downwards or at[1] == 43)
        if not is_digit(at[0]):
            return NULL
        while is_digit(at[0]):
            exponent = min(10 * exponent + (at[0] - 48), 99999)
            at += 1
        if at[0] > 32:
            return NULL
        scale += -exponent if downwards else exponent
    cdef double size = <double><long long>digits
    if -EXACT_POWERS < scale <= 0:
        size /= TENS[-scale]
    elif digits:
        size *= pow(10, scale)
        if not isfinite(size):
            return NULL
    value[0] = -size if negative else size
    return at


def parse_rows(const unsigned char[::1] text, const int32_t[::1] targets, int label_column,
               double[:, ::1] values):
    """Fill `values`: the cell in column c goes to column `targets[c]`, unless that is negative.

    The text must end with a line feed; blank lines are skipped. Returns a fault with its
    row and column, each row's index into the distinct texts of `label_column`, and those.
    """
    if not text.shape[0] or text[text.shape[0] - 1] != 10:
        raise ValueError("the text must end with a line feed")
    if not targets.shape[0] or np.max(targets) >= values.shape[1]:
        raise ValueError("a target lies outside the values")
    cdef int32_t[::1] codes = np.zeros(values.shape[0] * (label_column >= 0), np.int32)
    cdef Text labels[MAX_LABELS]
    cdef Py_ssize_t lengths[MAX_LABELS]
    cdef Text at = &text[0]
    cdef Text end = at + text.shape[0]
    cdef Text cell
    cdef Py_ssize_t row = 0
    cdef int column = 0, code, known = 0
    cdef Fault fault = NONE
    with nogil:
        while at < end:
            at = after_blanks(at)
            if at[0] == 10:
                at += 1
                continue
            if row == values.shape[0]:
                fault = TOO_MANY_ROWS
                break
            for column in range(targets.shape[0]):
                cell = at
                if at[0] == 10:
                    fault = TOO_FEW_CELLS
                    break
                if targets[column] >= 0:
                    at = after_number(at, &values[row, targets[column]])
                    if at == NULL:
                        fault = NOT_A_NUMBER
                        break
                else:
                    while at[0] > 32:
                        at += 1
                if column == label_column:
                    code = 0
                    while code < known and not (
                        lengths[code] == at - cell and labels[code][0] == cell[0]
                        and (at - cell == 1 or memcmp(labels[code], cell, at - cell) == 0)
                    ):
                        code += 1
                    if code == MAX_LABELS:
                        fault = TOO_MANY_LABELS
                        break
                    if code == known:
                        labels[code], lengths[code] = cell, at - cell
                        known += 1
                    codes[row] = code
                at = after_blanks(at)
            if not fault and at[0] != 10:
                fault = TOO_MANY_CELLS
            if fault:
                break
            at += 1
            row += 1
    if not fault and row < values.shape[0]:
        fault = TOO_FEW_ROWS
    names = [(<const char*>labels[code])[:lengths[code]] for code in range(known)]
    return fault, row, column, np.asarray(codes), names


def skip_lines(const unsigned char[::1] text, Py_ssize_t start, Py_ssize_t lines):
    """The offset after up to `lines` whole lines from `start`, and how many there were."""
    cdef Py_ssize_t found = 0
    cdef const void* feed
    if not 0 <= start <= text.shape[0]:
        raise ValueError("the start lies outside the text")
    with nogil:
        while found < lines and start < text.shape[0]:
            feed = memchr(&text[start], 10, text.shape[0] - start)
            if feed == NULL:
                break
            start = <Text>feed - &text[0] + 1
            found += 1
    return start, found
